#include "firmware/sfnhead/main_thread/witness.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

constexpr Ticks kWitnessPause = 10ms;
constexpr Ticks kFindingsEvery = 250ms;
// At a time, so that a thread that cannot keep up still reports, and can be stopped.
constexpr int kMostChunksInAStep = 1024;
constexpr Ticks kRestartsEngineAfter = 2s;
// Long enough to have every table. It is 22 MB at most, which is less time above 57 Mbit/s.
constexpr Ticks kRecordedFor = 3s;
constexpr std::size_t kMostChunksRecorded = 16'384;

}  // namespace

config::Cabling match_taps(const engine::Plan& plan, const Settings& settings) {
  config::Cabling taps;
  auto spare = settings.tap;
  for (const auto& feed : plan.feeds) {
    const auto found = std::ranges::find(settings.inputs, feed.name, &config::InputSettings::name);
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
class Witness::NetworkEngine final : engine::Output {
 public:
  explicit NetworkEngine(const PlanSet& plans) : serial_(plans.serial), plan_(plans.current->file) {
    if (plans.next) next_ = plans.next->file;
  }

  void start(const Settings& settings, const biss::KeyRing& keys,
             daemon::DriverMessages& driver_messages) {
    if (next_) config::align(plan_, *next_);
    keys.equip(plan_.plan);
    if (next_) keys.equip(next_->plan);
    const config::Cabling taps = match_taps(plan_.plan, settings);
    for (const auto feed : taps.indices()) {
      if (taps[feed] || plan_.plan.feeds[feed].hls) continue;
      untapped_ = fmt::format("a tap for feed \"{}\"", plan_.plan.feeds[feed].name);
      // One that only the next plan needs is no obstacle until then.
      if (plan_.plan.feeds[feed].used) return;
    }
    live_.emplace(plan_.plan, next_ ? std::optional{next_->plan} : std::nullopt, taps,
                  static_cast<engine::Output&>(*this), engine::kDefaultTolerance, driver_messages);
    for (const auto feed : taps.indices()) {
      if (!taps[feed] && !plan_.plan.feeds[feed].hls) live_->engine().stop(feed);
    }
  }

  /// If the work throws, the engine runs no more.
  template <class Work>
  void contain(Uptime now, const Work& work) {
    try {
      work();
    } catch (const std::exception& error) {
      live_.reset();
      has_failed_ = true;
      failure = {now, ts::printable(error.what())};
    }
  }
  template <class Use>
  void with_engine(Uptime now, const Use& use) {
    if (live_) contain(now, [&] { use(*live_); });
  }
  bool is_due_for_restart(Uptime now) const {
    return has_failed_ && now - failure.first >= kRestartsEngineAfter;
  }

  /// The latest failure, and its time. It is handed on to the engine that takes this one's place.
  std::pair<Uptime, std::string> failure{kBeforeBoot, ""};

  channel::Time serial() const { return serial_; }
  /// Whether a key that it lacks has come.
  bool gains_from(const biss::KeyRing& keys) const {
    const auto gains = [&](const engine::Plan& plan) {
      return plan.lacking_key() && !keys.lacking(plan);
    };
    return gains(plan_.plan) || (next_ && gains(next_->plan));
  }
  /// False if a feed has no tap, or if it has failed.
  bool runs() const { return live_.has_value(); }

  std::vector<channel::WitnessHash> take_hashes(platform::Uptime now) {
    if (!hashes_.empty()) proven_ = now;
    return std::exchange(hashes_, {});
  }

  Report report() const {
    if (!live_) return {proven_, untapped_.empty() ? "its engine to start again" : untapped_};
    const engine::FrameSource& engine = live_->engine();
    const bool waits = engine.waiting().what != engine::Waiting::For::kNothing;
    Report report{proven_, waits ? config::explain(engine.waiting(), plan_.plan)
                                 : "a frame with no damage and no feed absent"};
    if (const auto blocked = engine.counters().blocked)
      report.blocked = config::explain_blocked(*blocked, plan_);
    return report;
  }

 private:
  void end_frame(const engine::FrameReport& report, ts::Packets /*packets*/,
                 engine::Marks /*marks*/) override {
    const auto group =
        grouper_.take(plan_.plan.epoch.utc(report.head.start), report.head.duration.floor(),
                      static_cast<std::uint64_t>(report.fingerprint), report.is_whole());
    if (group && group->proven) hashes_.push_back(group->hash());
  }

  void notify(const engine::Event& event) override {
    if (std::holds_alternative<engine::PlanChanged>(event)) std::swap(plan_, next_.value());
  }

  channel::Time serial_;
  config::PlanFile plan_;
  std::optional<config::PlanFile> next_;
  std::string untapped_;
  bool has_failed_ = false;
  std::optional<daemon::LiveEngine> live_;
  channel::FrameGrouper grouper_;
  std::vector<channel::WitnessHash> hashes_;
  platform::Uptime proven_ = platform::kBeforeBoot;
};

Witness::Witness(const Settings& settings, ChannelLink& link,
                 daemon::DriverMessages& driver_messages, platform::Machine& machine)
    : settings_(settings), link_(link), driver_messages_(driver_messages), machine_(machine) {
  heard_.fill(platform::kBeforeBoot);
  start();
}

void Witness::start() {
  thread_.reset();
  thread_ = machine_.start({"witness", [this](Uptime now) { return step(now); }, kWitnessPause});
}

Witness::~Witness() = default;

void Witness::set_plans(std::map<channel::Tag, PlanSet> plans, const biss::KeyRing& keys) {
  keys_.with([&](auto& own) { own = keys; });
  new_plans_.with([&](auto& own) { own = std::move(plans); });
}

/// An engine changes to its next plan by itself, so only a new serial needs a new one.
void Witness::follow_plans(Uptime now) {
  auto fresh = new_plans_.with([](auto& own) { return std::exchange(own, {}); });
  if (fresh) plans_ = std::move(*fresh);
  for (const auto& [network, own] : plans_) {
    auto& running = engines_[network];
    const bool outdated =
        !running || (fresh && (running->serial() != own.serial || !running->runs() ||
                               running->gains_from(keys_.get())));
    if (!outdated && !running->is_due_for_restart(now)) continue;
    const auto before = std::exchange(running, std::make_unique<NetworkEngine>(own));
    if (before) running->failure = before->failure;
    running->contain(now, [&] { running->start(settings_, keys_.get(), driver_messages_); });
  }
}

void Witness::record(const TapChunk& chunk, Uptime now) {
  recording_.with([&](auto& chunks) {
    while (!chunks.empty() &&
           (chunks.size() == kMostChunksRecorded || now - chunks.front().first > kRecordedFor))
      chunks.pop_front();
    chunks.emplace_back(now, chunk);
  });
}

std::deque<TapChunk> Witness::recording() const {
  std::deque<TapChunk> chunks;
  for (const auto& [time, chunk] : recording_.get()) chunks.push_back(chunk);
  return chunks;
}

bool Witness::step(platform::Uptime now) {
  follow_plans(now);
  const auto date = link_.date(now);
  const auto for_each_engine = [&](const auto& use) {
    for (const auto& [network, running] : engines_) {
      if (date) running->with_engine(now, use);
    }
  };
  for_each_engine([&](daemon::LiveEngine& live) { live.follow_clock(now, *date); });
  int left = kMostChunksInAStep;
  for (; left > 0; --left) {
    const auto chunk = link_.taps.pop();
    if (!chunk) break;
    heard_.at(chunk->input) = now;
    record(*chunk, now);
    surveys_.at(chunk->input).take(chunk->batch().packets, now);
    for_each_engine([&](daemon::LiveEngine& live) { live.push(chunk->input, chunk->batch()); });
  }
  config::InputArray<bool> silent{};
  for (const auto input : silent.indices())
    silent[input] = now - heard_[input] > engine::kLongestInterval;
  for_each_engine([&](daemon::LiveEngine& live) { live.give_up_on(silent); });
  publish(now);
  return left == 0;
}

void Witness::publish(platform::Uptime now) {
  for (const auto& [tag, running] : engines_) {
    const auto fresh = running->take_hashes(now);
    if (fresh.empty()) continue;
    hashes_.with([&, network = tag, serial = running->serial()](auto& all) {
      auto& own = all[network];
      if (own.serial != serial) own = {network, serial};
      own.hashes.insert(own.hashes.end(), fresh.begin(), fresh.end());
      own.keep_latest();
    });
  }
  if (now - published_ < kFindingsEvery) return;
  published_ = now;
  findings_.with([&](Findings& findings) {
    for (const auto& [network, running] : engines_) {
      Report& report = findings.networks[network] = running->report();
      if (now - running->failure.first < 2 * kRestartsEngineAfter)
        report.failure = running->failure.second;
    }
    for (const auto input : surveys_.indices()) findings.contents[input] = surveys_[input].latest();
  });
}

std::vector<channel::WitnessReport::Network> Witness::take_hashes() {
  std::vector<channel::WitnessReport::Network> networks;
  for (auto& [network, own] : hashes_.with([](auto& all) { return std::exchange(all, {}); }))
    networks.push_back(std::move(own));
  return networks;
}

}  // namespace sfn::head
