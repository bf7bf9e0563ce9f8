#include "firmware/sfnhead/witness.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"

namespace sfn::head {
namespace {

constexpr Ticks kWitnessPause = 10ms;
constexpr Ticks kFindingsEvery = 250ms;
// At a time, so that a thread that cannot keep up still reports, and can be stopped.
constexpr int kMostChunksInAStep = 1024;

}  // namespace

site::Cabling match_taps(const engine::Plan& plan, const Settings& settings) {
  site::Cabling taps;
  auto spare = settings.tap;
  for (const auto& feed : plan.feeds) {
    const auto found = std::ranges::find(settings.inputs, feed.name, &site::InputSettings::name);
    const bool named =
        found != settings.inputs.end() && settings.inputs.index_of(found) > settings.tap;
    if (feed.hls) {
      taps.emplace_back();
    } else {
      taps.push_back(named ? settings.inputs.index_of(found) : std::exchange(spare, {}));
    }
  }
  return taps;
}

/// One network's engine.
class Witness::Bench final : engine::Output {
 public:
  Bench(const PlanSet& plans, const Settings& settings, const biss::KeyRing& keys,
        daemon::Remarks& remarks)
      : serial_(plans.serial), plan_(plans.current->file) {
    if (plans.next) config::align(plan_, next_.emplace(plans.next->file));
    keys.equip(plan_.plan);
    if (next_) keys.equip(next_->plan);
    const site::Cabling taps = match_taps(plan_.plan, settings);
    for (const auto feed : taps.indices()) {
      if (taps[feed] || plan_.plan.feeds[feed].hls) continue;
      untapped_ = fmt::format("a tap for feed \"{}\"", plan_.plan.feeds[feed].name);
      // One that only the next plan needs is no obstacle until then.
      if (plan_.plan.feeds[feed].used) return;
    }
    live_.emplace(plan_.plan, next_ ? std::optional{next_->plan} : std::nullopt, taps,
                  static_cast<engine::Output&>(*this), engine::kDefaultTolerance, remarks);
    for (const auto feed : taps.indices()) {
      if (!taps[feed] && !plan_.plan.feeds[feed].hls) live_->engine().stop(feed);
    }
  }

  channel::Time serial() const { return serial_; }
  /// Whether a key that it lacks has come.
  bool gains_from(const biss::KeyRing& keys) const {
    const auto gains = [&](const engine::Plan& plan) {
      return plan.lacking_key() && !keys.lacking(plan);
    };
    return gains(plan_.plan) || (next_ && gains(next_->plan));
  }
  /// Null if a feed has no tap.
  daemon::LiveEngine* live() { return live_ ? &*live_ : nullptr; }

  std::vector<channel::Sighting> take_sightings(platform::Uptime now) {
    if (!sightings_.empty()) proven_ = now;
    return std::exchange(sightings_, {});
  }

  Report report() const {
    if (!live_) return {proven_, untapped_};
    const engine::Engine& engine = live_->engine();
    const bool waits = engine.waiting().what != engine::Waiting::For::kNothing;
    Report report{proven_, waits ? config::explain(engine.waiting(), plan_.plan)
                                 : "a frame with no damage and no feed absent"};
    if (const auto thwarted = engine.counters().thwarted)
      report.thwarted = config::explain_thwarted(*thwarted, plan_);
    return report;
  }

 private:
  void end_frame(const engine::FrameReport& report, ts::Packets /*packets*/,
                 engine::Marks /*marks*/) override {
    const auto stretch =
        stretcher_.take(plan_.plan.epoch.utc(report.head.start), report.head.duration.floor(),
                        static_cast<std::uint64_t>(report.fingerprint), report.is_whole());
    if (stretch && stretch->proven) sightings_.push_back(stretch->sighting());
  }

  void notify(const engine::Event& event) override {
    if (std::holds_alternative<engine::PlanChanged>(event)) plan_ = next_.value();
  }

  channel::Time serial_;
  config::PlanFile plan_;
  std::optional<config::PlanFile> next_;
  std::string untapped_;
  std::optional<daemon::LiveEngine> live_;
  channel::Stretcher stretcher_;
  std::vector<channel::Sighting> sightings_;
  platform::Uptime proven_ = platform::kBeforeBoot;
};

Witness::Witness(const Settings& settings, ChannelLink& link, daemon::Remarks& remarks,
                 platform::Machine& machine)
    : settings_(settings), link_(link), remarks_(remarks) {
  heard_.fill(platform::kBeforeBoot);
  thread_ =
      machine.start({"witness", [this](platform::Uptime now) { return step(now); }, kWitnessPause});
}

Witness::~Witness() = default;

void Witness::set_plans(std::map<channel::Tag, PlanSet> plans, const biss::KeyRing& keys) {
  keys_.with([&](auto& own) { own = keys; });
  new_plans_.with([&](auto& own) { own = std::move(plans); });
}

/// An engine changes to its next plan by itself, so only a new serial needs a new one.
void Witness::follow_plans() {
  const auto plans = new_plans_.with([](auto& own) { return std::exchange(own, {}); });
  if (!plans) return;
  const biss::KeyRing keys = keys_.get();
  for (const auto& [network, own] : *plans) {
    auto& bench = benches_[network];
    if (!bench || bench->serial() != own.serial || bench->live() == nullptr ||
        bench->gains_from(keys))
      bench = std::make_unique<Bench>(own, settings_, keys, remarks_);
  }
}

bool Witness::step(platform::Uptime now) {
  follow_plans();
  const auto date = link_.date(now);
  std::vector<daemon::LiveEngine*> engines;
  for (const auto& [network, bench] : benches_) {
    if (date && bench->live() != nullptr)
      engines.emplace_back(bench->live())->engine().follow_clock(*date);
  }
  int left = kMostChunksInAStep;
  for (; left > 0; --left) {
    const auto chunk = link_.taps.pop();
    if (!chunk) break;
    heard_.at(chunk->input) = now;
    surveys_.at(chunk->input).take(chunk->batch().packets, now);
    for (auto* engine : engines) engine->push(chunk->input, chunk->batch());
  }
  site::InputArray<bool> silent{};
  for (const auto input : silent.indices())
    silent[input] = now - heard_[input] > engine::kLongestInterval;
  for (auto* engine : engines) engine->give_up_on(silent);
  publish(now);
  return left == 0;
}

void Witness::publish(platform::Uptime now) {
  for (const auto& [tag, bench] : benches_) {
    const auto fresh = bench->take_sightings(now);
    if (fresh.empty()) continue;
    sightings_.with([&, network = tag, serial = bench->serial()](auto& all) {
      auto& own = all[network];
      if (own.serial != serial) own = {network, serial};
      own.sightings.insert(own.sightings.end(), fresh.begin(), fresh.end());
      own.keep_latest();
    });
  }
  if (now - published_ < kFindingsEvery) return;
  published_ = now;
  findings_.with([&](Findings& findings) {
    for (const auto& [network, bench] : benches_) findings.networks[network] = bench->report();
    for (const auto input : surveys_.indices()) findings.contents[input] = surveys_[input].latest();
  });
}

std::vector<channel::Testimony::Network> Witness::take_sightings() {
  std::vector<channel::Testimony::Network> networks;
  for (auto& [network, own] : sightings_.with([](auto& all) { return std::exchange(all, {}); }))
    networks.push_back(std::move(own));
  return networks;
}

}  // namespace sfn::head
