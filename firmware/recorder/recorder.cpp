#include "firmware/recorder/recorder.h"

#include <fmt/format.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "firmware/recorder/clip.h"
#include "firmware/recorder/inspection.h"

namespace sfn::recorder {
namespace {

constexpr Ticks kHistoryStep = 40ms;
constexpr Ticks kDiskStep = 100ms;
// Long enough to show the return to the air.
constexpr Ticks kAfterAFault = 4s;
constexpr Ticks kLongestFaultRecording = 15s;
constexpr Ticks kLongestOnDemand = 600s;
// For the last packets to get from the packet thread to the history.
constexpr Ticks kLastBlocksTake = 500ms;
// To spare the flash. A fault that repeats all day would otherwise wear it out.
constexpr std::size_t kMostFaultsSaved = 3;
constexpr Ticks kFaultsCountFor = 3h;
constexpr Ticks kSurveyHoldsFor = 2s;
constexpr Ticks kClipWaitsFor = 3s;

}  // namespace

Recorder::Recorder(const std::filesystem::path& state, platform::Machine& machine)
    : has_folder_(!state.empty()),
      machine_(machine),
      archive_(state.empty() ? "" : state / "recordings") {
  for (const proto::Recording& old : archive_.list()) {
    if (!old.on_demand()) faults_saved_.push_back(client::utc_of(old.time()));
  }
  const auto keep_history = [this](Uptime now) {
    history_.step(now);
    return false;
  };
  history_thread_ = machine.start({"history", keep_history, kHistoryStep});
  disk_thread_ = machine.start(
      {"recordings", [this](Uptime now) { return step_disk_thread(now); }, kDiskStep});
}

void Recorder::configure(const config::RecorderSettings& settings, Ticks needed) {
  settings_ = settings;
  quota_ = settings.quota;
  history_.set_limits(settings.memory, std::max(settings.history, needed));
}

std::string Recorder::obstacle() const {
  if (settings_.memory == 0)
    return "the recorder is off, since the settings give it no memory_mb, or there are none";
  if (!has_folder_) return "the daemon runs without --state, so it cannot save a recording";
  if (settings_.quota == 0) return "the settings give the recorder no disk_mb";
  for (const auto* thread : {history_thread_.get(), disk_thread_.get()}) {
    if (const auto failure = thread->failure())
      return "the recorder has failed: " + ts::printable(*failure);
  }
  return "";
}

std::string Recorder::start(const std::string& cause, bool on_demand, Ticks length) {
  const auto [now, time] = machine_.clocks();
  Job job{{}, now, now + length};
  *job.recording.mutable_time() = client::to_timestamp(time);
  job.recording.set_cause(ts::printable(cause));
  job.recording.set_on_demand(on_demand);
  job.recording.set_name(archive_.add(job.recording));
  job.excerpts = history_.follow();
  std::string name = job.recording.name();
  job_.with([&](auto& own) { own = std::move(job); });
  return name;
}

void Recorder::save_fault(const std::string& cause, Fault fault) {
  if (!obstacle().empty()) return;
  const platform::Clocks clocks = machine_.clocks();
  const bool is_busy = job_.with([&](std::optional<Job>& job) {
    if (!job || job->stage > Job::Stage::kRecording) return job.has_value();
    if (fault == Fault::kOutage &&
        clocks.uptime + kAfterAFault <= std::max(job->until, job->began + kLongestFaultRecording)) {
      job->until = std::max(job->until, clocks.uptime + kAfterAFault);
      if (job->recording.cause().find(cause) == std::string::npos)
        job->recording.mutable_cause()->append("; " + ts::printable(cause));
    }
    return true;
  });
  std::erase_if(faults_saved_,
                [&](Utc saved) { return std::chrono::abs(clocks.utc - saved) > kFaultsCountFor; });
  const auto has_packets = [](const Excerpt& one) { return !one.blocks.empty(); };
  if (is_busy || faults_saved_.size() + (fault == Fault::kOutage ? 0 : 1) >= kMostFaultsSaved ||
      std::ranges::none_of(history_.excerpts(), has_packets))
    return;
  faults_saved_.push_back(clocks.utc);
  start(cause, false, kAfterAFault);
}

std::string Recorder::review(const Attach& attach) {
  using Stage = Job::Stage;
  const Uptime now = machine_.uptime();
  const auto stage = job_.with([&](const std::optional<Job>& job) {
    const bool waits = !job || job->stage == Stage::kEnding ||
                       (job->stage == Stage::kRecording && now < job->until + kLastBlocksTake);
    return waits ? std::nullopt : std::optional{job->stage};
  });
  if (!stage) return "";
  if (stage == Stage::kDone) {
    const proto::Recording done =
        job_.with([](auto& job) { return std::exchange(job, {}).value().recording; });
    const auto all = archive_.list();
    const auto saved = std::ranges::find(all, done.name(), &proto::Recording::name);
    if (done.on_demand() || saved == all.end()) return "";
    return fmt::format("saved the recording {}{}{}", done.name(),
                       saved->notes().empty() ? "" : "; ", fmt::join(saved->notes(), "; "));
  }
  Attachments attachments = attach(stage == Stage::kAsked);
  job_.with([&](std::optional<Job>& job) {
    job.value().attachments.push_back(std::move(attachments));
    job->stage = stage == Stage::kAsked ? Stage::kRecording : Stage::kEnding;
  });
  return "";
}

bool Recorder::write_recording() {
  std::optional<Job> job = job_.with([](std::optional<Job>& own) -> std::optional<Job> {
    if (!own || own->stage == Job::Stage::kDone) return {};
    return Job{own->recording,
               own->began,
               own->until,
               own->stage,
               std::exchange(own->excerpts, {}),
               std::exchange(own->attachments, {})};
  });
  if (!job) return false;
  if (!writer_) {
    const Ticks offset =
        client::utc_of(job->recording.time()).time_since_epoch() - job->began.time_since_epoch();
    writer_.emplace(archive_, job->recording, std::move(job->excerpts), offset, quota_);
  }
  // A later fault may move the end, so nothing is left out before the end is certain.
  writer_->add(history_.take_new(),
               job->stage == Job::Stage::kEnding ? job->until + kLastBlocksTake : Uptime::max());
  for (const Attachments& attachments : job->attachments) writer_->attach(attachments);
  if (writer_->write_some()) return true;
  // A recording that can take no more must not keep the next fault from being saved.
  if (writer_->has_ended())
    job_.with([](std::optional<Job>& own) { own.value().until = own->began; });
  if (job->stage != Job::Stage::kEnding) return false;
  history_.stop_following();
  writer_->finish(job->recording.cause());
  writer_.reset();
  job_.with([](std::optional<Job>& own) { own.value().stage = Job::Stage::kDone; });
  return false;
}

void Recorder::survey_if_wanted(Uptime now) {
  if (!survey_.with([](const Survey& survey) { return survey.is_wanted; })) return;
  Survey survey;
  for (const Excerpt& excerpt : history_.excerpts()) {
    if (excerpt.stream.kind != Stream::Kind::kFeed) continue;
    proto::Response& response = survey.feeds[excerpt.stream.name];
    try {
      inspect_feed(excerpt, response);
    } catch (const std::exception& error) {
      response.set_text(ts::printable(fmt::format("feed \"{}\" cannot be surveyed: {}",
                                                  excerpt.stream.name, error.what())) +
                        '\n');
    }
  }
  survey.made = std::max(now, machine_.uptime());
  survey_.with([&](Survey& own) { own = std::move(survey); });
}

void Recorder::cut_clip_if_wanted() {
  auto clip = clip_.with(
      [](const std::optional<Clip>& own) { return own && !own->answer ? own : std::nullopt; });
  if (!clip) return;
  proto::Response& answer = clip->answer.emplace();
  try {
    const auto all = history_.excerpts();
    const auto output = std::ranges::find_if(all, [&](const Excerpt& one) {
      return one.stream.kind == Stream::Kind::kOutput && one.stream.name == clip->multiplex;
    });
    if (output == all.end() || output->blocks.empty() ||
        clip->asked - output->blocks.back()->last > 2s)
      throw std::invalid_argument{"it is not on air"};
    clip->is_descrambled = output->stream.is_descrambled;
    answer.set_content(cut_clip(*output, static_cast<ts::ServiceId>(clip->service)));
  } catch (const std::exception& error) {
    answer.set_result(proto::Response::NOT_FOUND);
    answer.set_message(error.what());
  }
  clip_.with([&](std::optional<Clip>& own) {
    if (own && own->asked == clip->asked) own = std::move(clip);
  });
}

proto::Response Recorder::clip(const proto::Request::GetClip& wanted,
                               const std::string& multiplex) {
  if (settings_.memory == 0 || disk_thread_->failure())
    throw std::invalid_argument{"a picture is made from the recorder's history, but " + obstacle()};
  if (wanted.service() > UINT16_MAX) throw std::invalid_argument{"a service's id is at most 65535"};
  const Uptime now = machine_.uptime();
  return clip_.with([&](std::optional<Clip>& own) {
    if (!own || now - own->asked > kClipWaitsFor) own = {multiplex, wanted.service(), now};
    if (own->answer && own->multiplex == multiplex && own->service == wanted.service()) {
      Clip done = std::exchange(own, {}).value();
      if (done.is_descrambled && !wanted.descrambled())
        throw std::invalid_argument{"only an operator may see descrambled content"};
      return std::move(done.answer).value();
    }
    proto::Response response;
    response.set_result(proto::Response::UNFINISHED);
    response.set_message("the clip is being cut; ask again");
    return response;
  });
}

bool Recorder::step_disk_thread(Uptime now) {
  archive_.tidy();
  if (const std::uint64_t quota = quota_; !writer_ && std::exchange(quota_kept_, quota) > quota)
    archive_.make_room(0, 0, quota);
  survey_if_wanted(now);
  cut_clip_if_wanted();
  return write_recording();
}

proto::Response Recorder::inspect(const std::string& feed) {
  if (settings_.memory == 0 || disk_thread_->failure())
    throw std::invalid_argument{"inspect looks at the recorder's history, but " + obstacle()};
  const Uptime now = machine_.uptime();
  return survey_.with([&](Survey& survey) {
    proto::Response response;
    survey.is_wanted = now - survey.made > kSurveyHoldsFor;
    if (survey.is_wanted) {
      response.set_result(proto::Response::UNFINISHED);
      response.set_message("the feeds are being surveyed; ask again");
      return response;
    }
    std::vector<std::string> names;
    for (const auto& [name, own] : survey.feeds) {
      if (feed.empty() || feed == name) response.MergeFrom(own);
      names.push_back(name);
    }
    if (!response.text().empty()) return response;
    throw std::invalid_argument{names.empty() ? "this box has no feed open"
                                              : fmt::format("this box has no such feed; it has {}",
                                                            fmt::join(names, ", "))};
  });
}

proto::Response Recorder::read(const proto::Request& request) {
  if (request.has_inspect()) return inspect(request.inspect());
  proto::Response response;
  if (request.has_get_recording()) {
    response.set_content(archive_.read(request.get_recording()));
    return response;
  }
  for (proto::Recording& recording : archive_.list())
    *response.mutable_recorder()->add_recordings() = std::move(recording);
  response.mutable_recorder()->set_quota_bytes(settings_.quota);
  return response;
}

proto::Response Recorder::change(const proto::Request& request) {
  proto::Response response;
  if (request.has_remove_recording()) {
    if (!archive_.forget(request.remove_recording()))
      throw std::invalid_argument{"there is no such recording, or it is still being written"};
    response.set_message("removed the recording " + request.remove_recording());
    return response;
  }
  if (const std::string words = obstacle(); !words.empty()) throw std::invalid_argument{words};
  if (request.record().seconds() * 1s > kLongestOnDemand)
    throw std::invalid_argument{
        fmt::format("a recording goes on for at most {} s", kLongestOnDemand / 1s)};
  const auto under_way = job_.with([](const std::optional<Job>& job) {
    return job ? std::optional{job->recording.name()} : std::nullopt;
  });
  if (under_way)
    throw std::runtime_error{fmt::format(
        "the recording {} is being written; try again when it is complete", *under_way)};
  const std::string name = start("on demand", true, request.record().seconds() * 1s);
  response.mutable_recorder()->set_started(name);
  response.set_message("started the recording " + name);
  return response;
}

}  // namespace sfn::recorder
