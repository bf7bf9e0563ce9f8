#include "firmware/sfnd/main_thread/site_role.h"

#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_agreement.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/api.h"
#include "firmware/management/client/multiplexes.h"
#include "firmware/sfnd/main_thread/replay_files.h"
#include "firmware/sfnd/main_thread/settings_changes.h"

namespace sfn::site {
namespace {

/// Whoever names a network means to change all of it, and not one site.
void refuse_network(const std::string& network) {
  if (!network.empty())
    throw std::invalid_argument{"this is a site; a network's plan is changed at the head-end"};
}

/// Adds the plan in force, and the scheduled one.
void add_plans(const MultiplexController& multiplex, std::vector<const engine::Plan*>& all) {
  const Configuration& stored = multiplex.configuration();
  for (const auto* file : {&stored.plan(), &stored.pending()}) {
    if (*file) all.push_back(&(*file)->plan);
  }
}

std::vector<std::optional<std::size_t>> same_places(std::size_t count) {
  std::vector<std::optional<std::size_t>> places;
  while (places.size() < count) places.emplace_back(places.size());
  return places;
}

constexpr const char* kNotAHeadEnd = "this is a site; orders are given at the head-end";

}  // namespace

SiteRole::SiteRole(const Options& options, const daemon::Services& services)
    : services_(services),
      settings_(kSiteSettings, options.state, &services.journal.unwritten(), parse_settings),
      keys_(options.state, services.journal),
      outages_(options.state, services.box, services.journal),
      site_{services.box,      services.journal, running_,      keys_,
            services.recorder, outages_,         options.state, options.frames} {
  const bool seeds_settings = settings_.empty();
  settings_.seed(options.settings, site_.journal);
  running_ = settings_.current();
  const auto& settings = running_;
  const auto wanted = multiplexes_of(settings);
  if (!options.frames.empty() &&
      !std::ofstream{options.frames + (wanted.size() > 1 ? "." + wanted[0].name : ""),
                     std::ios::app})
    throw std::invalid_argument{"cannot write " + options.frames};
  arrange(Places(wanted.size()));
  if (wanted.size() == 1) {
    seed_plan(options.plan);
  } else if (!options.plan.empty() && seeds_settings) {
    throw std::invalid_argument{
        "--plan is for a site with one multiplex; give each its plan with sfnctl --multiplex NAME "
        "apply plan FILE"};
  } else if (!options.plan.empty()) {
    spdlog::info("{} is not read, as the site has several multiplexes", options.plan);
  }
  const MultiplexController& first = *multiplexes_.front();
  const bool has_plan = first.configuration().plan() || wanted[0].channel || !first.name().empty();
  if (options.state.empty() && !(settings && has_plan))
    throw std::invalid_argument{"give --plan and --settings, or a --state folder to keep them in"};
  open_maintenance();
  if (maintenance_ && maintenance_->settings_to_run().canonical != settings.value().canonical) {
    running_ = maintenance_->settings_to_run();
    arrange(same_places(multiplexes_.size()));
  }
  settings_.start(
      [&] {
        supervisor_.emplace(settings.value(), site_.folder, site_.box, site_.journal);
        const auto& tracks = supervisor_->packet_thread().exchange().tracks;
        for (const InputIndex input : tracks.indices())
          site_.recorder.attach(tracks[input],
                                {recorder::Stream::Kind::kFeed, settings->inputs[input].name});
        try {
          // The others are opened at the first review, where a failure is theirs alone.
          if (settings.value().sole_output) multiplexes_.front()->open(*supervisor_);
        } catch (const std::exception&) {
          supervisor_.reset();
          throw;
        }
      },
      site_.box.uptime(), site_.journal);
}

void SiteRole::seed_plan(const std::string& path) {
  if (multiplexes_.front()->configuration().seed_plan(path) && !site_.folder.empty())
    site_.journal.log_change("stored " + path, "command line");
}

void SiteRole::arrange(const Places& places) {
  const auto wanted = multiplexes_of(running_);
  std::vector<std::unique_ptr<MultiplexController>> next(wanted.size());
  // The new ones come first, so that the others stay as they are if one of them throws.
  for (std::size_t place = 0; place < wanted.size(); ++place) {
    if (!places[place]) next[place] = std::make_unique<MultiplexController>(site_, wanted[place]);
  }
  for (std::size_t place = 0; place < wanted.size(); ++place) {
    if (const auto before = places[place]) next[place] = std::move(multiplexes_.at(*before));
  }
  for (const auto& removed : multiplexes_) {
    if (removed) removed->close(availability::Cause::kRemoved);
  }
  multiplexes_ = std::move(next);
  for (std::size_t place = 0; place < wanted.size(); ++place) {
    if (places[place]) multiplexes_[place]->change(wanted[place]);
  }
  follow(switches_.get());
}

void SiteRole::follow(const proto::Switches& switches) {
  for (const auto& one : multiplexes_) one->set_muted(client::is_muted(switches, one->name()));
}

std::vector<std::string> SiteRole::multiplexes() const {
  std::vector<std::string> names;
  names.reserve(multiplexes_.size());
  for (const auto& one : multiplexes_) names.push_back(one->name());
  return names;
}

MultiplexController& SiteRole::named(const std::string& multiplex) const {
  const auto found = std::ranges::find(multiplexes_, multiplex, &MultiplexController::name);
  if (found == multiplexes_.end()) throw std::logic_error{"no multiplex is named " + multiplex};
  return **found;
}

std::string SiteRole::problem() const {
  if (!settings_.start_failure().empty()) return settings_.start_failure();
  if (!settings_.problem().empty()) return settings_.problem();
  return settings_.current() ? "" : "the site has no settings";
}

void SiteRole::open_partner_link() {
  const auto& settings = settings_.current();
  const auto wanted = settings ? settings->pair : std::nullopt;
  if (partner_ ? wanted == partner_->settings() : !wanted) return;
  partner_.reset();
  if (wanted) partner_.emplace(*wanted, site_.box, site_.journal);
}

std::string SiteRole::hold_reboot(const proto::Update& report) {
  open_partner_link();
  return partner_ ? partner_->hold_reboot(report) : "";
}

void SiteRole::open_maintenance() {
  const auto& stored = settings_.current();
  if (maintenance_ && stored.value().maintenance) return maintenance_->follow_operator();
  if (maintenance_) {
    maintenance_->close();
    maintenance_.reset();
    maintenance::BundleFiles::remove_all(site_.folder);
  }
  if (!stored || !stored->maintenance || site_.folder.empty()) return;
  const auto check_plans_suit = [this](const Settings& next) {
    for (const MultiplexSettings& multiplex : next.multiplexes) {
      about_multiplex(multiplex.name,
                      [&] { named(multiplex.name).configuration().check_suits(next, multiplex); });
    }
  };
  maintenance_.emplace(
      MaintainedSite{stored, site_.box, site_.journal, services_.updates, site_.folder,
                     services_.firmware, [this] { return status(); }, check_plans_suit,
                     [this](const Settings& next) { settings_.replace(next); },
                     [this](const proto::Request& request, const std::string& source) {
                       change_keys(request, source);
                     }});
}

void SiteRole::run(const Settings& next, const Places& places) {
  rewired_ |= running_ && (!supervisor_ || running_->needs_restart_for(next) ||
                           running_->on_home_carrier != next.on_home_carrier);
  running_ = next;
  arrange(places);
  settings_are_new_ = true;
}

/// Whatever happens to the maintenance, the multiplexes must go on.
void SiteRole::review_maintenance(bool local_mode, daemon::Conditions& conditions) {
  const auto& stored = settings_.current();
  if (stored && stored->maintenance && !maintenance_) {
    conditions.push_back({daemon::AlarmKind::kCarouselSilent, "",
                          "sfnd runs without --state, so it takes no maintenance order"});
  }
  if (!maintenance_ || restart_is_due()) return;
  // The packet thread has yet to be told of an owner key that is new.
  auto* inlet = supervisor_ ? supervisor_->packet_thread().exchange().carousel.get() : nullptr;
  if (supervisor_ && inlet == nullptr) return;
  try {
    maintenance_->review(inlet, local_mode, conditions);
  } catch (const std::exception& error) {
    conditions.push_back({daemon::AlarmKind::kOrderFailed, "",
                          "the maintenance has failed: " + ts::printable(error.what())});
  }
  if (const Settings& next = maintenance_->settings_to_run();
      next.canonical != running_.value().canonical)
    run(next, same_places(multiplexes_.size()));
}

daemon::Conditions SiteRole::review(Uptime now, bool local_mode) {
  daemon::Conditions conditions;
  review_maintenance(local_mode, conditions);
  const bool runs = supervisor_ && !restart_is_due();
  if (runs && std::exchange(settings_are_new_, false)) supervisor_->change(running_.value());
  if (supervisor_) std::ranges::move(supervisor_->review(now), std::back_inserter(conditions));
  if (const std::string text = problem(); !text.empty())
    conditions.push_back({daemon::AlarmKind::kNotConfigured, "", ts::printable(text)});
  std::vector<const engine::Plan*> plans;
  for (const auto& one : multiplexes_) {
    one->review(runs ? &*supervisor_ : nullptr, now, local_mode, conditions);
    add_plans(*one, plans);
    // The daemon raises the alarm for a mute of them all.
    if (!switches_.get().muted() && client::is_muted(switches_.get(), one->name())) {
      conditions.push_back({daemon::AlarmKind::kOperatorMute, "", "muted by the operator",
                            multiplexes_.size() > 1 ? one->name() : ""});
    }
  }
  keys_.find_faults(plans, conditions);
  find_contradictions(conditions);
  // A replay knows that a table is absent only after the whole table memory.
  Ticks needed{};
  for (const engine::Plan* plan : plans) {
    if (plan->table_memory > engine::Plan{}.table_memory)
      needed = std::max(needed, config::time_to_prove(*plan));
  }
  if (running_) site_.recorder.configure(running_->recorder, needed);
  outages_.keep(multiplexes(), false, conditions);
  if (supervisor_) supervisor_->keep_clock(false);
  open_partner_link();
  if (partner_) partner_->review([this] { return status(); }, conditions);
  return conditions;
}

/// One receiver hears all the multiplexes of a box, so this shows a plan that was left out of a
/// change.
void SiteRole::find_contradictions(daemon::Conditions& conditions) const {
  for (const auto& one : multiplexes_) {
    for (const auto& other : multiplexes_) {
      const auto& plan = one->configuration().plan();
      const auto& theirs = other->configuration().plan();
      if (one == other || !plan || !theirs) continue;
      if (const auto words = config::contradiction(plan->plan, theirs->plan, other->name()))
        conditions.push_back({daemon::AlarmKind::kPlansContradict, other->name(),
                              "its plan " + *words, one->name()});
    }
  }
}

proto::Status SiteRole::status() const {
  std::vector<const Meter*> meters;
  for (const auto& one : multiplexes_) {
    if (const auto* own = one->supervisor()) meters.push_back(&own->meter());
  }
  proto::Status status = supervisor_ ? supervisor_->status(meters) : proto::Status{};
  const auto& settings = running_;
  if (maintenance_) *status.mutable_maintenance() = maintenance_->describe();
  status.set_site(settings ? settings->name : "site");
  keys_.describe(status);
  if (partner_ && settings) *status.mutable_pair() = partner_->describe(*settings);
  const std::string& start_failure = settings_.start_failure();
  for (const auto& one : multiplexes_) {
    const auto place = static_cast<std::uint32_t>(status.multiplexes_size());
    proto::Status& part = *status.add_multiplexes() = one->status();
    if (multiplexes_.size() > 1) monitor::Monitor::set_apart(part, place);
    if (!start_failure.empty() || !settings_.problem().empty()) part.clear_uncommissioned();
    if (!supervisor_)
      part.set_reason(start_failure.empty() ? "waiting for settings" : start_failure);
  }
  return status;
}

/// The multiplexes share the room that one has in an answer.
void SiteRole::list_frames(proto::Status& status) const {
  const auto list = [this](proto::Status& part, std::size_t count) {
    if (const auto* own = named(part.multiplex()).supervisor()) own->list_frames(part, count);
  };
  if (status.multiplexes().empty()) list(status, FrameHistory::kMostFrames);
  for (proto::Status& part : *status.mutable_multiplexes())
    list(part, FrameHistory::kMostFrames / multiplexes_.size());
}

std::optional<std::string> SiteRole::file(const proto::Request::GetFile& wanted,
                                          const std::string& multiplex) const {
  if (wanted.kind() == proto::LINEUP) return {};
  return wanted.kind() == proto::PLAN
             ? named(multiplex).configuration().text(wanted.edition(), daemon::age_of(wanted))
             : settings_.text(wanted.edition(), daemon::age_of(wanted));
}

proto::Response SiteRole::apply(const proto::Request::Apply& file, const std::string& multiplex,
                                const std::string& verb, const std::string& source) {
  refuse_network(file.network());
  if (file.kind() == proto::LINEUP || file.has_schedule()) {
    throw std::invalid_argument{
        "a site takes only a finished plan; sfnctl makes those from a lineup, and sets their time"};
  }
  return file.kind() == proto::PLAN ? named(multiplex).apply(file, verb, source)
                                    : apply_settings(file, verb, source);
}

void SiteRole::prepare_new_names(const Settings& next, const Places& places) {
  proto::Switches switches = switches_.get();
  try {
    for (std::size_t place = 0; place < places.size(); ++place) {
      const auto before = places[place];
      const std::string& name = next.multiplexes[place].name;
      if (!before || multiplexes_[*before]->name() == name) continue;
      multiplexes_[*before]->configuration().copy_stores_to(name);
      if (!client::is_muted(switches, multiplexes_[*before]->name()) ||
          client::is_muted(switches, name))
        continue;
      name.empty() ? switches.set_muted(true) : switches.add_muted_multiplexes(name);
      switches_.set(switches);
    }
  } catch (const std::exception& error) {
    throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
  }
}

proto::Response SiteRole::apply_settings(const proto::Request::Apply& file, const std::string& verb,
                                         const std::string& source) {
  const Settings next = settings_.parse(daemon::name_of(file), file.content());
  const std::optional<Settings> present = settings_.current();
  // If the stored settings cannot be read, nothing says that a name is new.
  const bool is_unreadable = !present && !settings_.empty() && !next.sole_output;
  const Places places =
      is_unreadable ? Places(next.multiplexes.size()) : find_predecessors(present, next);
  const std::optional<Settings> no_settings;
  std::vector<std::string> warnings;
  for (std::size_t place = 0; place < places.size(); ++place) {
    const MultiplexSettings& multiplex = next.multiplexes[place];
    if (const auto before = places[place]) {
      about_multiplex(multiplex.name,
                      [&] { multiplexes_[*before]->configuration().check_suits(next, multiplex); });
    } else if (const Configuration stored{no_settings, multiplex, site_.folder};
               present && stored.plan()) {
      warnings.push_back(fmt::format(
          "{}it starts with plan {}, which it had when it was removed. If its neighbours have "
          "another plan by now, it jams them",
          client::prefix_for(multiplex.name), config::to_string(stored.plan()->fingerprint)));
    }
  }
  if (!file.dry_run() && !site_.folder.empty()) prepare_new_names(next, places);
  auto [response, stored, differs, restarts] =
      settings_.apply(next, file, verb, source, supervisor_.has_value(), site_.journal);
  for (const std::string& warning : warnings) response.add_warnings(warning);
  const bool is_plain = next.sole_output && (!present || present->sole_output);
  if (stored && (is_plain || !present)) {
    if (restarts)
      response.mutable_message()->append("; sfnd restarts, and is off air for a few seconds");
  } else if (present && differs) {
    for (const std::string& line : describe_effects(*present, next, restarts))
      response.mutable_message()->append("\n" + line);
  }
  if (!stored) return response;
  if (!running_ || running_->canonical != next.canonical) run(next, places);
  open_maintenance();
  return response;
}

std::string SiteRole::cancel(const proto::Request::Cancel& request, const std::string& multiplex,
                             const std::string& source) {
  refuse_network(request.network());
  if (request.all() || request.has_only())
    throw std::invalid_argument{"a site cancels the plan of one multiplex at a time"};
  return named(multiplex).cancel(request.force(), source);
}

std::string SiteRole::change_keys(const proto::Request& request, const std::string& source) {
  const auto unusable = [&](const MultiplexController& multiplex) {
    std::vector<const engine::Plan*> own;
    add_plans(multiplex, own);
    return std::ranges::count_if(
        own, [&](const auto* plan) { return keys_.ring().lacking(*plan).has_value(); });
  };
  std::vector<const engine::Plan*> plans;
  std::vector<std::ptrdiff_t> before;
  for (const auto& one : multiplexes_) {
    add_plans(*one, plans);
    before.push_back(unusable(*one));
  }
  std::string words = keys_.change(request, plans, source);
  auto count = before.begin();
  for (const auto& one : multiplexes_) {
    if (unusable(*one) != *count++) one->start_plans_again();
  }
  return words;
}

proto::Response SiteRole::order(const proto::Order& /*order*/, const std::string& /*source*/) {
  throw std::invalid_argument{kNotAHeadEnd};
}

proto::Response SiteRole::maintain(const proto::Request& /*request*/,
                                   const std::string& /*source*/) {
  throw std::invalid_argument{kNotAHeadEnd};
}

proto::Inventory SiteRole::inventory() const {
  throw std::invalid_argument{"this is a site; the inventory is at the head-end"};
}

recorder::Attachments SiteRole::attachments(bool is_start) const {
  recorder::Attachments attachments;
  for (const auto& one : multiplexes_) {
    const MultiplexSupervisor* own = one->supervisor();
    if (own == nullptr) continue;
    if (is_start)
      attach_plans(one->configuration().multiplex(), own->readings(), running_.value(),
                   attachments);
    if (!is_start) attach_frames(one->name(), own->history(), attachments);
  }
  return attachments;
}

proto::OutageRecord SiteRole::outages(const proto::Request::GetOutages& wanted,
                                      const std::string& multiplex) const {
  return site_.outages.of(multiplex).list(wanted);
}

std::optional<daemon::End> SiteRole::end() const {
  // A multiplex with no plan never finishes, and is not waited for.
  std::optional<bool> finished;
  for (const auto& one : multiplexes_) {
    if (const auto* own = one->supervisor(); own != nullptr && own->readings().has_plan)
      finished = finished.value_or(true) && own->readings().snapshot.finished;
  }
  if (finished == true) return daemon::End::kStopped;
  return restart_is_due() ? std::optional{daemon::End::kRestart} : std::nullopt;
}

bool SiteRole::stop(daemon::End end) {
  if (supervisor_) supervisor_->review(site_.box.uptime());
  for (const auto& one : multiplexes_) one->take_last_reports(site_.box.uptime());
  if (supervisor_) supervisor_->keep_clock(true);
  using availability::Cause;
  const Cause asked_for = end == daemon::End::kRestart ? Cause::kRestart : Cause::kStop;
  const bool is_retry = end == daemon::End::kRestart && !settings_.start_failure().empty();
  for (const auto& one : multiplexes_) one->close(is_retry ? Cause::kNotConfigured : asked_for);
  daemon::Conditions unheard;
  outages_.keep(multiplexes(), true, unheard);
  supervisor_.reset();
  return settings_.start_failure().empty();
}

}  // namespace sfn::site
