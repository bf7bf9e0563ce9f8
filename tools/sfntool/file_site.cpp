#include "tools/sfntool/file_site.h"

#include <set>

#include "drivers/biss/key_ring.h"
#include "firmware/config/explain.h"
#include "firmware/config/explain_relay.h"
#include "firmware/core/relay/relay.h"
#include "firmware/core/time/calendar.h"

namespace sfn::tool {
namespace {

// Ten seconds at 200 Mbit/s.
constexpr std::int64_t kLongestReferenceSearch = 1'330'000;
// A pipe may never end, so it gets twice the longest legal gap between TDTs.
constexpr std::int64_t kMostReferencesBeforeDate = 1500;
constexpr int kMostMentions = 20;
constexpr Ticks kLongestUsualWait = 2s;  // For the slowest table that DVB allows.

std::string no_reference(const engine::FeedPlan& feed, const std::string& input,
                         const std::set<ts::Pid>& pcr_pids) {
  std::string others;
  for (const auto pid : pcr_pids) others += (others.empty() ? "" : ", ") + ts::to_string(pid);
  return fmt::format("{}: no reference PCR on PID {} (reference_pid of feed \"{}\"); {}", input,
                     ts::to_string(feed.reference_pid), feed.name,
                     others.empty() ? "no PID has PCRs" : "PIDs with PCRs: " + others);
}

engine::Plan with_keys(const config::PlanFile& file, const RemuxOptions& options) {
  const biss::KeyRing keys{options.biss_keys};
  if (!keys.problem().empty()) throw std::invalid_argument{keys.problem()};
  if (const auto check = keys.lacking(file.plan)) {
    std::string others;
    for (const auto other : keys.checks()) others += " " + biss::to_string(other);
    throw std::invalid_argument{
        with_alarm(fmt::format("{} needs the BISS key {}; {}", file.name, biss::to_string(*check),
                               others.empty() ? "give --biss-keys a file that has it"
                                              : options.biss_keys + " has" + others),
                   daemon::AlarmKind::kKeyLacking)};
  }
  engine::Plan plan = file.plan;
  keys.equip(plan);
  return plan;
}

}  // namespace

FileSite::FileSite(const config::PlanFile& file, const RemuxOptions& options,
                   std::optional<config::PlanFile> next)
    : file_(file),
      next_(std::move(next)),
      lists_frames_(!options.frames.empty()),
      source_(relay::make_frame_source(
          with_keys(file, options), *this, options.tolerance_ms * 1ms,
          next_ ? std::optional{with_keys(*next_, options)} : std::nullopt)),
      progress_(options.quiet),
      missing_(file.plan.services.size()) {
  if (options.stream_tests) stream_tests_.emplace();
  const auto& feeds = file.plan.feeds;
  const auto recorded = std::ranges::count_if(feeds, [](const auto& feed) { return !feed.hls; });
  if (std::ssize(options.inputs) != recorded) {
    throw std::invalid_argument{
        fmt::format("{} has {}, so give --input {}, in the plan's order; got {}", file.name,
                    counted(recorded, recorded == std::ssize(feeds) ? "feed" : "recorded feed"),
                    counted(recorded, "time"), options.inputs.size())};
  }
  if (std::ranges::count(options.inputs, "-") > 1) {
    throw std::invalid_argument{"only one input can be standard input"};
  }
  std::optional<Utc> date;
  if (!options.date.empty()) date = date_option("--date", options.date);
  for (const auto feed : feeds.indices()) {
    if (feeds[feed].hls) {
      hls_feeds_.emplace_back(file.plan, feed, [this](const auto& trouble) {
        hls_trouble_.with([&](auto& latest) { latest = trouble; });
      });
      continue;
    }
    recordings_.try_emplace(feed, options.inputs[recordings_.size()]);
    if (!date) date = recordings_.at(feed).date();
    if (feeds[feed].reference_pid == ts::Pid::kNull) {
      recordings_.at(feed).start_last_pass();
      continue;
    }
    const auto found = look_ahead(feed, !date);
    if (!date) date = found;
  }
  // A relayed stream is dated by its timestamps, or needs no date.
  if (!date && feeds.front().reference_pid == ts::Pid::kNull) return;
  if (!date) {
    throw std::runtime_error{
        recordings_.at(engine::FeedIndex::kFirst).name() +
        ": no date: there is no TDT to tell one wrap of the reference PCR from "
        "another; give --date, right to within 13 hours"};
  }
  engine_.start_near(*date);
}

std::optional<Utc> FileSite::look_ahead(engine::FeedIndex feed, bool needs_date) {
  file::Recording& recording = recordings_.at(feed);
  const auto& plan = file_.plan.feeds[feed];
  std::set<ts::Pid> pcr_pids;
  ts::SectionReader time_tables;
  std::optional<Utc> date;
  std::optional<ts::Pcr> reference;
  std::int64_t packets = 0;
  std::int64_t references = 0;
  recording.scan([&](const ts::Packet& packet) {
    if (!packet.errored() && packet.pcr()) {
      pcr_pids.insert(packet.pid());
      references += packet.pid() == plan.reference_pid ? 1 : 0;
      if (packet.pid() == plan.reference_pid) reference = packet.pcr();
    }
    if (!packet.errored() && packet.pid() == ts::Pid::kTdt) {
      time_tables.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
        if (!date) date = ts::parse_time_table(section);
      });
    }
    if (references == 0) return ++packets < kLongestReferenceSearch;
    return needs_date && !date &&
           (recording.source().seekable() || references < kMostReferencesBeforeDate);
  });
  if (!reference) {
    throw std::runtime_error{
        with_alarm(no_reference(plan, recording.name(), pcr_pids), daemon::AlarmKind::kOffAir)};
  }
  // The TDT stands in for the site's clock.
  if (date && needs_date) {
    const Instant clock = file_.plan.epoch.instant(*date);
    alarms_.set_feed_behind_clock(clock - reference->unwrap(clock));
  }
  recording.start_last_pass();
  return date;
}

engine::FeedIndex FileSite::wanted_recording() const {
  const auto wanted = engine_.wanted_feed();
  return recordings_.contains(wanted) ? wanted : engine::FeedIndex::kFirst;
}

void FileSite::serve_hls_feeds() {
  for (auto& feed : hls_feeds_) feed.serve(engine_, true);
  if (const auto trouble = hls_trouble_.with([](auto& own) { return std::exchange(own, {}); })) {
    if (trouble->failed && totals_.frames == 0) throw std::runtime_error{trouble->text};
    mention(trouble->text);
  }
}

void FileSite::run(FrameSink sink, const FeedSink& watch) {
  sink_ = std::move(sink);
  engine::PerFeed<ts::Batch> batches(file_.plan.feeds.size());
  for (;;) {
    serve_hls_feeds();
    const auto feed = wanted_recording();
    if (batches[feed].empty()) {
      batches[feed] = recordings_.at(feed).next();
      if (recordings_.at(feed).follows_silence()) engine_.stop(feed);
      if (watch) watch(feed, batches[feed].packets);
      if (stream_tests_) stream_tests_->take_feed(file_.plan.feeds[feed].name, batches[feed]);
      if (progress_.due()) show_progress();
    }
    if (!batches[feed].empty()) {
      push(feed, batches[feed]);
      if (totals_.frames == 0) note_wait();
      note_flow();
    } else if (engine_.can_do_without(feed)) {
      engine_.stop(feed);
      alarms_.end_feed(feed);
    } else {
      break;
    }
  }
  const auto& ended = recordings_.at(wanted_recording());
  engine_.finish();
  for (const auto& [feed, other] : recordings_) {
    const auto& source = other.source();
    if (source.position() * 10 < source.size() * 9) {
      mention(
          fmt::format("{} ends before {}, so the output ends there", ended.name(), other.name()));
    }
  }
  if (next_ && !changed_) mention("the input ends before the activation time of " + next_->name);
  progress_.clear();
  alarms_.finish(engine_);
  judge_outcome();
  findings_ = alarms_.report() + (stream_tests_ ? stream_tests_->finish() : "");
}

void FileSite::push(engine::FeedIndex feed, ts::Batch& batch) {
  try {
    engine_.push_some(feed, batch);
  } catch (const std::exception& error) {
    if (in_output_) throw;
    throw std::runtime_error{with_alarm(std::string{"the engine has failed: "} + error.what(),
                                        daemon::AlarmKind::kEngineFailed)};
  }
  alarms_.follow(engine_);
}

void FileSite::note_wait() {
  if (!counters().first_arrival) return;
  const Instant now = counters().now;
  const Ticks waited = std::max(now - std::exchange(waiting_since_, now).value_or(now), Ticks{});
  const engine::Waiting what = std::exchange(waiting_, engine_.waiting());
  const auto known =
      std::ranges::find(totals_.waits, what, &std::pair<engine::Waiting, Ticks>::first);
  (known != totals_.waits.end() ? *known : totals_.waits.emplace_back(what, 0s)).second += waited;
}

void FileSite::note_flow() {
  for (const auto service : file_.plan.services.indices()) {
    const engine::Tally& tally = counters().services[service].packets;
    Flowing& own = totals_.flowing[service];
    const std::int64_t packets = tally.placed + tally.dropped;
    if (packets == 0) own.from = counters().time_on_air;
    if (std::exchange(own.packets, packets) != packets) own.until = counters().time_on_air;
  }
}

void FileSite::show_progress() {
  const auto& source = recordings_.at(engine::FeedIndex::kFirst).source();
  const auto waiting = engine_.waiting();
  progress_.show(fmt::format("{}, {}, {}",
                             source.size() > 0
                                 ? percent(source.position(), source.size())
                                 : fmt::format("{} MB", source.position() / 1'000'000),
                             counted(totals_.frames, "frame"),
                             waiting.what == engine::Waiting::For::kNothing
                                 ? "load " + percent(totals_.filled, totals_.slots)
                                 : "waiting for " + config::explain(waiting, file_.plan)));
}

void FileSite::judge_services() {
  // A service may be off the air for a while; only one that never comes is the plan's fault.
  std::string unknown;
  for (const auto service : missing_.indices()) {
    const auto& own = counters().services.at(service);
    if (own.ever_listed && !own.ever_had_pmt && totals_.frames > 0)
      progress_.say("warning: " + config::explain_no_pmt(service, file_));
    if (own.ever_silenced) progress_.say("warning: " + config::explain_no_audio(service, file_));
    if (!own.ever_listed && !missing_[service].empty())
      unknown += (unknown.empty() ? "" : "\n") + missing_[service];
  }
  if (!unknown.empty())
    throw std::invalid_argument{with_alarm(unknown, daemon::AlarmKind::kServiceMissing)};
}

void FileSite::judge_outcome() {
  judge_services();
  const bool any_listed =
      std::ranges::any_of(counters().services, &engine::ServiceCounters::ever_listed);
  if (totals_.frames > 0 && (any_listed || file_.plan.services.empty())) return;
  if (totals_.frames > 0)
    throw std::runtime_error{
        with_alarm("no PAT: the feeds list no services", daemon::AlarmKind::kServiceMissing)};

  const auto waiting = engine_.waiting();
  using For = engine::Waiting::For;
  if (waiting.what == For::kRelayableStream) {
    throw std::runtime_error{
        with_alarm(fmt::format("{} {}", recordings_.at(engine::FeedIndex::kFirst).name(),
                               config::explain_obstacle(waiting, file_.plan)),
                   daemon::AlarmKind::kOffAir)};
  }
  std::string message =
      waiting.what == For::kMip && !totals_.signalled ? "no MIP: " : "no frame could be proven: ";
  message += waiting.what == For::kNothing ? "the input ended inside the first frame"
                                           : "the input ended while the site waited for " +
                                                 config::explain(waiting, file_.plan);
  if (waiting.what == For::kMip && !totals_.signalled) {
    message +=
        "; name their PID in dvbt { mips { ... } }, or state the mode in dvbt { mode { ... } }";
  }
  if (const std::string earlier = long_wait(*this, waiting); !earlier.empty())
    message += ", after " + earlier;
  throw std::runtime_error{with_alarm(message, daemon::AlarmKind::kOffAir)};
}

void FileSite::end_frame(const engine::FrameReport& report, ts::Packets packets,
                         engine::Marks /*marks*/) {
  if (totals_.frames++ == 0) {
    totals_.time_to_lock = report.head.start - counters().first_arrival.value_or(report.head.start);
  }
  totals_.slots += report.slots;
  totals_.filled += report.filled;
  totals_.unproven += report.unproven;
  totals_.duration += report.head.duration.floor();
  alarms_.take(report);
  in_output_ = true;
  if (stream_tests_) stream_tests_->take_frame(file_.plan, report.head, packets);
  sink_(report, packets);
  in_output_ = false;
}

void FileSite::mention(const std::string& line) {
  if (++mentioned_ <= kMostMentions) progress_.say(line);
  if (mentioned_ == kMostMentions + 1) progress_.say("further events are only counted");
}

void FileSite::notify(const engine::Event& event) {
  const auto words = [&] { return config::explain(event, file_); };
  in_output_ = true;
  if (std::holds_alternative<engine::PidClash>(event))
    throw std::invalid_argument{with_alarm(words(), daemon::AlarmKind::kPidClash)};
  bool remarkable = totals_.frames > 0;
  if (const auto* mode = std::get_if<engine::ModeSignalled>(&event)) {
    if (!dvbt::decode(mode->tps))
      throw std::runtime_error{with_alarm(words(), daemon::AlarmKind::kWrongMode)};
    remarkable = totals_.signalled || config::mode_is_wrong(mode->tps, file_.plan);
    totals_.signalled = mode->tps;
  } else if (const auto* missing = std::get_if<engine::ServiceMissing>(&event)) {
    missing_[missing->service] = words();
    remarkable = counters().services.at(missing->service).ever_listed ||
                 !recordings_.at(engine::FeedIndex::kFirst).source().seekable();
  } else if (const auto* damage = std::get_if<engine::Damaged>(&event)) {
    ++totals_.damage.at(static_cast<std::size_t>(damage->cause));
    remarkable = true;
  } else if (const auto* late = std::get_if<engine::Retracted>(&event)) {
    totals_.retracted += late->slots;
  } else if (std::holds_alternative<engine::PlanChanged>(event)) {
    std::swap(file_, next_.value());
    changed_ = !changed_;
    missing_.assign(file_.plan.services.size(), "");
    totals_.flowing = {};
  } else if (std::holds_alternative<engine::Muted>(event)) {
    ++totals_.mutes;
  }
  alarms_.take(event);
  if (remarkable) mention(words());
  in_output_ = false;
}

std::string long_wait(const FileSite& site, const engine::Waiting& apart_from) {
  std::pair<engine::Waiting, Ticks> longest{{}, kLongestUsualWait};
  for (const auto& wait : site.totals().waits) {
    if (wait.first != apart_from && wait.second > longest.second) longest = wait;
  }
  if (longest.first.what == engine::Waiting::For::kNothing) return "";
  return fmt::format("{} of waiting for {}", to_string(longest.second),
                     config::explain(longest.first, site.plan().plan));
}

std::string load_table(const config::PlanFile& file, const FileSite& site) {
  const auto& plan = file.plan;
  const auto& counters = site.counters();
  const auto rate = [&](const engine::Tally& tally, Ticks flowed = {}) {
    const Period time{
        std::max<std::int64_t>((flowed >= 1s ? flowed : counters.time_on_air).count(), 1), 1};
    return BitRate::of((tally.placed + tally.dropped) * ts::kPacketBits, time);
  };
  const auto row = [&](const std::string& name, const engine::Tally& tally,
                       const std::string& remark, Ticks flowed = {}) {
    return fmt::format("  {:<28}{:>18}{:>10} dropped{}\n", name, to_string(rate(tally, flowed)),
                       tally.dropped, remark);
  };
  std::string table;
  for (const auto index : plan.services.indices()) {
    const auto& service = plan.services[index];
    const auto& own = counters.services.at(index);
    const auto& flowing = site.totals().flowing[index];
    table +=
        row(fmt::format("service {} of {}", ts::number(service.id), plan.feeds[service.feed].name),
            own.packets, own.ecm_changes > 0 ? ", " + counted(own.ecm_changes, "ECM change") : "",
            flowing.until - flowing.from);
  }
  if (plan.services.empty()) return table;
  const bool keeps =
      std::ranges::any_of(plan.feeds, [](const auto& feed) { return !feed.kept.empty(); });
  table += row(keeps ? "tables, EMMs and kept PIDs" : "tables and EMMs", counters.tables, "");
  if (const auto* t2 = plan.t2mi()) {
    for (const engine::LaneIndex lane : plan.lanes.indices()) {
      const auto& plp = t2->mode.plps[position(lane)];
      const auto& tally = counters.lanes.at(lane);
      table += row(fmt::format("PLP {}", ts::number(plp.id)), tally,
                   ", load " + percent(rate(tally).per_second, t2->mode.rate(plp).per_second));
    }
  }
  return table;
}

}  // namespace sfn::tool
