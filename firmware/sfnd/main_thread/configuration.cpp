#include "firmware/sfnd/main_thread/configuration.h"

#include <fmt/core.h>

#include "firmware/config/document.h"
#include "firmware/config/plan_change.h"
#include "platform/storage.h"

namespace sfn::site {
namespace {

constexpr const char* kTrialMarker = "settings-on-trial";
constexpr const char* kNetworkFile = "management.conf";

void write_durably(const std::filesystem::path& path, const std::string& text) {
  platform::WholeFile file{path};
  file.write(platform::bytes_of(text));
  file.finish_durably();
}

}  // namespace

Configuration::Configuration(const std::filesystem::path& folder)
    : folder_(folder),
      plans_(folder, "plan"),
      pending_store_(folder, "next-plan"),
      settings_store_(folder, "settings"),
      switches_store_(folder, "switches") {
  load(proto::SETTINGS);
  load(proto::PLAN);
  load_switches();
}

/// An older plan is never used unasked: the neighbours have the newest.
void Configuration::load(proto::FileKind kind) {
  try {
    if (const auto stored = store(kind).read(0)) {
      auto candidate = validate(kind, store(kind).label(), *stored);
      if (candidate.plan) plan_ = std::move(candidate.plan);
      if (candidate.settings) settings_ = std::move(candidate.settings);
    }
    problems_.erase(kind);
    if (kind == proto::PLAN) load_pending();
  } catch (const std::invalid_argument& error) {
    problems_[kind] = error.what();
    if (kind == proto::PLAN) plan_.reset();
  }
}

/// Without its next plan a site would miss the change, so a fault in that keeps it off air too.
void Configuration::load_pending() {
  const std::string stored = pending_store_.read(0).value_or("");
  if (stored.empty() || !plan_) return;
  auto next = validate(proto::PLAN, pending_store_.label(), stored);
  // A power cut can come between the two writes of promote().
  if (!next.differs) return;
  check_follows(next.plan.value());
  pending_ = std::move(next.plan);
}

void Configuration::check_follows(config::PlanFile next) const {
  config::PlanFile current = plan_.value();
  config::align(current, next);
}

void Configuration::schedule(std::optional<config::PlanFile> next) {
  pending_store_.save(next ? next->text : "");
  pending_ = std::move(next);
}

void Configuration::promote() {
  plans_.save(pending_.value().text);
  plan_ = std::exchange(pending_, {});
  pending_store_.save("");
}

void Configuration::load_switches() {
  try {
    google::protobuf::TextFormat::Parser parser;
    parser.AllowUnknownField(true);
    const auto stored = switches_store_.read(0);
    if (!stored || parser.ParseFromString(*stored, &switches_)) return;
  } catch (const std::invalid_argument&) {
    switches_.Clear();
  }
  // Somebody may be working on the mast.
  switches_.set_muted(true);
}

std::string Configuration::problem() const {
  if (!problems_.empty()) return problems_.begin()->second;
  if (!settings_) return "the site has no settings";
  return plan_ ? "" : "the site has no plan";
}

std::optional<std::string> Configuration::text(proto::FileKind kind, proto::Edition edition) const {
  if (edition == proto::PENDING) {
    const auto stored = kind == proto::PLAN ? pending_store_.read(0) : std::nullopt;
    return stored == "" ? std::nullopt : stored;
  }
  return store(kind).read(edition == proto::PREVIOUS ? 1 : 0);
}

Configuration::Candidate Configuration::validate(proto::FileKind kind, const std::string& name,
                                                 const std::string& bytes) const {
  if (kind == proto::PLAN) {
    auto plan = config::parse_plan(name, bytes);
    if (settings_) match_inputs(plan.plan, *settings_);
    return {.text = plan.text,
            .differs = !plan_ || plan_->fingerprint != plan.fingerprint,
            .plan = plan};
  }
  auto settings = parse_settings(name, bytes);
  if (plan_) match_inputs(plan_->plan, settings);
  if (pending_) match_inputs(pending_->plan, settings);
  return {.text = settings.text,
          .differs = !settings_ || settings_->canonical != settings.canonical,
          .settings = settings};
}

void Configuration::adopt(Candidate candidate) {
  if (candidate.plan) {
    if (!pending_ && !pending_store_.empty()) schedule({});
    plans_.save(candidate.text);
    plan_ = std::move(candidate.plan);
    problems_.erase(proto::PLAN);
    return;
  }
  if (!folder_.empty() && candidate.differs && settings_)
    write_durably(folder_ / kTrialMarker, candidate.text);
  settings_store_.save(candidate.text);
  settings_ = std::move(candidate.settings);
  problems_.erase(proto::SETTINGS);
  if (!plan_) load(proto::PLAN);
}

bool Configuration::settings_on_trial() const {
  std::error_code ignored;
  const auto marker = folder_ / kTrialMarker;
  return !folder_.empty() && settings_ && std::filesystem::exists(marker, ignored) &&
         platform::read_file(marker, 2 * config::kLargestDocument) == settings_->text;
}

void Configuration::end_trial() {
  std::error_code ignored;
  if (!folder_.empty()) std::filesystem::remove(folder_ / kTrialMarker, ignored);
}

void Configuration::check(const proto::Switches& switches) {
  const auto& management = switches.management();
  const auto interface = net::parse_interface(management.address());
  if (!interface && !management.address().empty()) {
    throw std::invalid_argument{
        "write the management address as in 192.0.2.10/24, or leave it empty for DHCP"};
  }
  if (management.gateway().empty()) return;
  const auto gateway = net::parse_ipv4(management.gateway());
  if (!gateway || !interface || !interface->on_link(*gateway)) {
    throw std::invalid_argument{"the gateway must be an address on the management network"};
  }
}

void Configuration::set(const proto::Switches& switches) {
  check(switches);
  proto::Switches fresh = switches;
  fresh.set_format_version(config::kFormatVersion);
  std::string text;
  google::protobuf::TextFormat::PrintToString(fresh, &text);
  const bool moved =
      fresh.management().SerializeAsString() != switches_.management().SerializeAsString();
  // A mute must work even if the disk does not.
  switches_ = fresh;
  switches_store_.save(text);
  if (moved && !folder_.empty()) write_network_file();
}

/// A drop-in for systemd-networkd.
void Configuration::write_network_file() const {
  const auto& management = switches_.management();
  std::string text = "[Network]\n";
  if (!management.address().empty())
    text += fmt::format("DHCP=no\nAddress={}\n", management.address());
  if (!management.gateway().empty()) text += fmt::format("Gateway={}\n", management.gateway());
  write_durably(folder_ / kNetworkFile, text);
}

}  // namespace sfn::site
