#include "firmware/sfnhead/main_thread/maintenance_controller.h"

#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/config/settings_patch.h"
#include "firmware/core/ts/text.h"
#include "firmware/maintenance/order_content.h"

namespace sfn::head {
namespace {

using daemon::AlarmKind;
using maintenance::Order;
using maintenance::Serial;
using maintenance::SignedOrder;
using proto::Status;

// A site that loses a part in two of them still has the order.
constexpr int kRoundsToGoRound = 3;
constexpr Ticks kUploadPatience = 60s;

std::string title_of(const Order& order) {
  return fmt::format("order {} ({}) for {}", order.serial(), maintenance::describe_action(order),
                     maintenance::describe_audience(order));
}

}  // namespace

MaintenanceController::MaintenanceController(const Settings& settings,
                                             const channel::PublicKey& own_key, Context around)
    : settings_(settings.channel.value().maintenance.value()),
      unit_(settings.unit()),
      head_end_keys_(settings.channel.value().keys),
      context_(std::move(around)),
      book_(context_.state.empty() ? "" : context_.state / "orders", settings_.owner_keys),
      store_(context_.state, "carousel", &context_.journal.unwritten()),
      sender_(settings, context_.link, context_.box),
      now_(context_.box.uptime()),
      twin_agreed_(now_) {
  head_end_keys_.insert(head_end_keys_.begin(), own_key);
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  proto::CarouselMemory memory;
  parser.ParseFromString(store_.newest_sound().value_or(""), &memory);
  for (const std::uint32_t serial : memory.gone_round()) gone_round_.insert(Serial{serial});
}

void MaintenanceController::note_round(Serial serial) {
  const auto own = carried_.find(serial);
  if (own == carried_.end() || ++own->second.rounds_heard < kRoundsToGoRound ||
      !gone_round_.insert(serial).second)
    return;
  proto::CarouselMemory memory;
  memory.set_format_version(config::kFormatVersion);
  for (const Serial one : gone_round_) {
    // Of the orders that have expired, only those with a key still matter.
    const SignedOrder* known = book_.find(one);
    if (known != nullptr && (carried_.contains(one) || known->order.has_biss_key()))
      memory.add_gone_round(static_cast<std::uint32_t>(one));
  }
  store_.save(config::to_text(memory), daemon::IfUnwritable::kRetry);
  context_.journal.log(proto::INFO, "system",
                       fmt::format("order {} has gone round", static_cast<std::uint32_t>(serial)));
}

void MaintenanceController::adopt(SignedOrder order) {
  const Serial serial = maintenance::serial_of(order.order);
  const std::string title = title_of(order.order);
  try {
    if (const SignedOrder* known = book_.find(serial)) {
      if (known->bytes == order.bytes) return note_round(serial);
      throw std::invalid_argument{"this unit has another order with that number"};
    }
    if (date_ >= maintenance::date_of(order.order.expiry()) || context_.state.empty()) return;
    book_.check_room_for(order, date_);
    book_.add(std::move(order));
    context_.journal.log_change("carrying " + title, "the twin");
  } catch (const std::exception& error) {
    conflict_ = {now_, fmt::format("the tap has {}, which cannot be adopted: {}", title,
                                   ts::printable(error.what()))};
  }
}

void MaintenanceController::listen(Uptime now) {
  const auto wants = [this](const maintenance::OrderPart& part) {
    const auto own = carried_.find(part.serial);
    return own == carried_.end() || own->second.crc != part.crc ||
           !gone_round_.contains(part.serial);
  };
  // While an operator gives the bundle, its room on the disk is not taken twice.
  if (now - upload_fed_ > kUploadPatience) upload_.reset();
  auto* bundle = receiver_ && !upload_ ? &*receiver_ : nullptr;
  for (SignedOrder& order :
       listener_.read(context_.link.carousel->incoming, {settings_.owner_keys, wants, bundle}, now))
    adopt(std::move(order));
}

void MaintenanceController::follow_firmware() {
  const Order* order = book_.firmware(date_);
  if (order != nullptr && receiver_ && receiver_->is_for(order->firmware())) return;
  if (order == nullptr && !receiver_) return;
  upload_.reset();
  receiver_.reset();
  bundle_arrives_ = channel::kEndOfTime;
  if (order == nullptr) {
    // A wrong date must not cost the operator another upload.
    if (context_.link.clock_good) maintenance::BundleFiles::remove_all(context_.state);
    return;
  }
  try {
    maintenance::check_content(*order);
  } catch (const std::invalid_argument&) {
    return;  // It was forced, and no site collects it.
  }
  receiver_.emplace(maintenance::BundleFiles{context_.state, order->firmware()}, context_.box);
}

void MaintenanceController::publish() {
  const auto live = book_.live(date_);
  const bool has_bundle = receiver_ && receiver_->is_complete();
  std::string summary = fmt::format("{} {}", context_.inventory.checksum(),
                                    has_bundle ? receiver_->files().bundle().string() : "");
  for (const SignedOrder* one : live) summary += fmt::format(" {}", one->order.serial());
  if (std::exchange(published_, summary) == summary) return;

  CarouselSender::Content content{.inventory = context_.inventory.checksum()};
  if (has_bundle) {
    content.bundle = receiver_->files();
    // With the losses of an ordinary site.
    const Ticks takes = bundle_status().value().takes_s() * Ticks{1300ms};
    bundle_arrives_ = std::min(bundle_arrives_, date_ + takes);
  }
  auto before = std::exchange(carried_, {});
  for (const SignedOrder* one : live) {
    const Serial serial = maintenance::serial_of(one->order);
    const auto parts = maintenance::cut_order(serial, platform::bytes_of(one->bytes));
    carried_[serial] = {parts.front().crc, before[serial].rounds_heard};
    content.parts.insert(content.parts.end(), parts.begin(), parts.end());
  }
  round_ = sender_.round_of(content.parts);
  sender_.set_content(std::move(content));
}

void MaintenanceController::find_twin_faults(Uptime now, daemon::Conditions& conditions) {
  const auto add = [&](const std::string& text) {
    conditions.push_back({AlarmKind::kTwinDiffers, "maintenance", text});
  };
  const Ticks patience = kRoundsToGoRound * round_ + 30s;
  if (now - conflict_.first < patience) return add(conflict_.second);
  const auto& twin = listener_.heard_from(twin_of(unit_));
  const Serial newest = carried_.empty() ? Serial::kNone : carried_.rbegin()->first;
  const bool same_cards = twin.heartbeat.inventory == context_.inventory.checksum();
  if (!twin.is_recent(now) || (twin.heartbeat.newest == newest && same_cards)) twin_agreed_ = now;
  if (now - twin_agreed_ < patience) return;
  add(same_cards ? "the twin carries other orders; check its tap and its owner_key"
                 : "the twin has other site cards; give each card to both units");
}

void MaintenanceController::review(Uptime now, bool is_off_uplink, daemon::Conditions& conditions) {
  now_ = now;
  const auto date = context_.link.date(now);
  if (!date) return;
  date_ = *date - context_.link.utc_behind.load();
  listen(now);
  follow_firmware();
  publish();
  listener_.find_refusals(conditions);
  find_twin_faults(now, conditions);
  if (!listener_.heard_from(unit_).is_recent(now) && !is_off_uplink) {
    conditions.push_back(
        {AlarmKind::kCarouselSilent, "", "the maintenance carousel does not come back on the tap"});
  }
  if (const auto bundle = bundle_status(); bundle && bundle->state() != Status::BUNDLE_COMPLETE) {
    // Only the operator can help, unless the twin sends it.
    if (bundle->state() == Status::BUNDLE_REFUSED ||
        (bundle->state() == Status::BUNDLE_COLLECTING && !upload_ &&
         now - receiver_->last_offered() > 5s)) {
      conditions.push_back({AlarmKind::kBundleLacking, "",
                            fmt::format("firmware {} is not sent: {}", bundle->version(),
                                        bundle->detail().empty() ? "the head-end lacks the bundle"
                                                                 : bundle->detail())});
    }
  }
  for (const auto& [serial, problem] : book_.damaged())
    conditions.push_back({AlarmKind::kStorage, "orders", ts::printable(problem)});
  for (const auto& sentinel : context_.sentinels) {
    if (const std::string rollback = rollback_of(sentinel); !rollback.empty())
      conditions.push_back({AlarmKind::kSentinelRolledBack, sentinel.address, rollback});
  }
}

std::optional<Status::Bundle> MaintenanceController::bundle_status() const {
  if (!receiver_) return {};
  Status::Bundle bundle = receiver_->status();
  if (const std::string fault = sender_.report().fault; !fault.empty()) {
    bundle.set_state(Status::BUNDLE_REFUSED);
    bundle.set_detail(fault);
  }
  bundle.set_takes_s(static_cast<std::uint32_t>(
      maintenance::time_on_carrier(receiver_->files().manifest().size(), settings_.firmware_rate) /
      1s));
  return bundle;
}

Status::Maintenance MaintenanceController::describe() const {
  Status::Maintenance status;
  status.set_heard(listener_.heard_from(unit_).is_recent(now_));
  status.set_refused_orders(listener_.refused());
  if (!book_.orders().empty())
    status.set_last_order(book_.orders().rbegin()->second.order.serial());
  status.set_cards(static_cast<std::uint32_t>(context_.inventory.cards().size()));
  status.set_order_round_s(static_cast<double>(round_ / 100ms) / 10);
  status.set_bit_rate(static_cast<double>(sender_.report().rate.per_second));
  for (const auto& [serial, carried] : carried_) {
    const Order& order = book_.find(serial)->order;
    Status::OrderState& state = *status.add_orders() = maintenance::state_of(order);
    state.set_detail("for " + maintenance::describe_audience(order));
    if (order.has_install()) {
      state.mutable_wave()->set_version(order.install().version());
      *state.mutable_wave()->mutable_sites() = order.site();
      *state.mutable_wave()->mutable_groups() = order.group();
    }
    state.set_progress(gone_round_.contains(serial) ? Status::ORDER_GONE_ROUND
                                                    : Status::ORDER_GOING_ROUND);
    if (book_.is_cancelled(serial)) state.set_progress(Status::ORDER_DROPPED);
  }
  if (const auto bundle = bundle_status()) *status.mutable_bundle() = *bundle;
  return status;
}

proto::Response MaintenanceController::carry(const proto::Request::Carry& request,
                                             std::span<const engine::Plan* const> plans,
                                             const std::string& source) {
  if (context_.state.empty())
    throw std::invalid_argument{"sfnhead runs without --state, so it cannot keep an order"};
  if (date_ == Utc{}) throw std::runtime_error{"the head-end is waiting for the time"};
  if (std::ranges::count(settings_.owner_keys, head_end_keys_.front()) > 0)
    throw std::invalid_argument{std::string{config::kOwnerKeyIsHeadEnds}};
  SignedOrder signed_order = maintenance::open_order(request.order(), settings_.owner_keys);
  const Order order = signed_order.order;
  const SignedOrder* known = book_.find(maintenance::serial_of(order));
  if (known != nullptr && known->bytes != signed_order.bytes) {
    throw std::invalid_argument{fmt::format(
        "the head-end has another {}. Put all the orders into the owner's folder, and sign this "
        "one again",
        title_of(known->order))};
  }
  proto::Response response;
  response.set_message(fmt::format(
      "{} {}, until {}", known != nullptr ? "it has already" : "carrying", title_of(order),
      maintenance::to_the_second(maintenance::date_of(order.expiry()))));
  if (known == nullptr) {
    std::vector<std::string> warnings;
    const std::string question =
        check_new_order(signed_order,
                        {book_, context_.inventory, date_, head_end_keys_, plans,
                         context_.sentinels, kRoundsToGoRound * round_, bundle_arrives_},
                        {request.force(), warnings});
    if (!question.empty() && !request.confirmed() && !request.force()) {
      response.set_result(proto::Response::UNCONFIRMED);
      response.set_message(question);
      return response;
    }
    if (!listener_.heard_from(unit_).is_recent(now_))
      warnings.emplace_back("the carousel does not come back on the tap, so no site may hear this");
    try {
      book_.add(std::move(signed_order));
    } catch (const std::exception& error) {
      throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
    }
    context_.journal.log_change(response.message(), source);
    for (const std::string& warning : warnings) {
      response.add_warnings(warning);
      context_.journal.log_change(warning, source, proto::WARNING);
    }
    follow_firmware();
    publish();
  }
  if (order.has_firmware() && receiver_ && receiver_->is_for(order.firmware()) &&
      !receiver_->files().is_complete())
    response.set_wanted_bundle(maintenance::digest_text(order.firmware()));
  return response;
}

proto::Response MaintenanceController::put_bundle(const proto::Request::BundlePiece& piece,
                                                  const std::string& source) {
  if (!receiver_)
    throw std::invalid_argument{"no order announces firmware; give the head-end that order first"};
  const maintenance::BundleFiles files = receiver_->files();
  if (piece.offset() == 0) {
    upload_.reset();
    upload_.emplace(files);
  }
  if (!upload_) throw std::invalid_argument{"the upload has been interrupted; start it again"};
  upload_fed_ = context_.box.uptime();
  proto::Response response;
  try {
    if (!upload_->add(piece.offset(), platform::bytes_of(piece.content()))) return response;
  } catch (const std::exception&) {
    upload_.reset();
    throw;
  }
  receiver_.reset();
  follow_firmware();
  publish();
  response.set_message(fmt::format("sending firmware {}; a site needs about {} s to collect it",
                                   files.manifest().version(), bundle_status().value().takes_s()));
  context_.journal.log_change(response.message(), source);
  return response;
}

std::set<std::string> MaintenanceController::keys_of(const maintenance::SiteCard& card) const {
  std::set<std::string> checks{card.fields.biss_check().begin(), card.fields.biss_check().end()};
  for (const auto& [serial, one] : book_.orders()) {
    const Order& order = one.order;
    if (!(order.has_biss_key() || order.has_remove_biss_key()) || !card.is_addressed_by(order) ||
        !card.predates(order) || book_.is_cancelled(serial))
      continue;
    if (order.has_remove_biss_key()) checks.erase(order.remove_biss_key());
    if (gone_round_.contains(serial) && maintenance::seal_for(order, card.key.value()) != nullptr)
      checks.insert(order.biss_key().check());
  }
  return checks;
}

std::string MaintenanceController::lack_of_key(const std::string& check,
                                               const std::string& network) const {
  std::vector<std::string> lacking;
  bool has_cards = false;
  for (const auto& [name, card] : context_.inventory.cards()) {
    if (std::ranges::count(card.networks(), network) == 0) continue;
    has_cards = true;
    if (!keys_of(card).contains(check)) lacking.push_back(name);
  }
  if (!has_cards)
    return fmt::format("the inventory has no card to show that a site has the BISS key {}", check);
  if (lacking.empty()) return "";
  return fmt::format("the BISS key {} has not gone round to site \"{}\"{}", check, lacking.front(),
                     lacking.size() > 1 ? fmt::format(" and {} more", lacking.size() - 1) : "");
}

}  // namespace sfn::head
