// The commands of the flight recorder.
#include <fmt/format.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/reports/status_report.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "platform/words.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

proto::Recorder list_recordings(const Session& session) {
  proto::Request request;
  request.mutable_get_recordings();
  return session.ask(request).recorder();
}

std::uint64_t size_of(const proto::Recording& recording) {
  std::uint64_t size = 0;
  for (const auto& file : recording.files()) size += file.size();
  return size;
}

std::string megabytes(std::uint64_t size) {
  return fmt::format("{:.1f} MiB", static_cast<double>(size) / (1U << 20U));
}

std::string recording_line(const proto::Recording& recording) {
  return fmt::format("{}  {:>10}  {}{}\n", recording.name(), megabytes(size_of(recording)),
                     recording.cause(), recording.complete() ? "" : " (being written)");
}

void print_recording(const proto::Recording& recording, const Options& options) {
  Report out{recording_line(recording)};
  for (const auto& file : recording.files())
    out.add("  {:<32}{:>10}{}\n", file.name(), megabytes(file.size()),
            file.descrambled() ? "  descrambled" : "");
  for (const std::string& note : recording.notes()) out.add("note: {}\n", note);
  for (const std::string& command : recording.replay()) out.add("replay: {}\n", command);
  fmt::print("{}", options.json ? client::to_json(recording, true) : reports::harmless(out.text));
}

/// It waits for one that is being written.
proto::Recording finished_recording(const Session& session, std::string name) {
  for (;; platform::sleep_until(platform::uptime() + 300ms)) {
    const auto all = list_recordings(session).recordings();
    if (name == "latest" && !all.empty()) name = all.rbegin()->name();
    const auto own = std::ranges::find(all, name, &proto::Recording::name);
    if (own == all.end())
      throw std::runtime_error{fmt::format("the box has no recording \"{}\"", ts::printable(name))};
    if (own->complete()) return *own;
  }
}

/// A name from the box must not lead out of the folder.
std::filesystem::path plain_name(const std::string& name) {
  if (name.empty() || name.starts_with('.') || name.find('/') != std::string::npos ||
      name != ts::printable(name))
    throw std::runtime_error{"the box gives a file an unusable name"};
  return name;
}

void fetch_file(const Session& session, const std::string& recording,
                const proto::Recording::File& file, const std::filesystem::path& folder) {
  proto::Request request;
  auto& piece = *request.mutable_get_recording();
  piece.set_name(recording);
  piece.set_file(file.name());
  piece.set_descrambled(file.descrambled());
  platform::WholeFile copy{folder / plain_name(file.name())};
  while (piece.offset() < file.size()) {
    const std::string content = session.ask(request).content();
    if (content.empty()) throw std::runtime_error{"it is shorter than the box has said"};
    copy.write(platform::bytes_of(content));
    piece.set_offset(piece.offset() + content.size());
  }
  copy.finish();
}

int fetch_recording(const Options& options, const proto::Recording& recording) {
  const std::filesystem::path folder =
      options.folder.empty() ? plain_name(recording.name()) : std::filesystem::path{options.folder};
  std::filesystem::create_directories(folder);
  Options plain = options;
  plain.json = false;
  const Session session{plain};
  int code = platform::kExitGood;
  for (const auto& file : recording.files()) {
    try {
      fetch_file(session, recording.name(), file, folder);
    } catch (const std::exception& error) {
      fmt::print(stderr, "{}",
                 reports::harmless(fmt::format("{} is left out: {}", file.name(), error.what())));
      code = platform::kExitFailed;
    }
  }
  fmt::print(stderr, "the recording is in {}\n", folder.string());
  return code;
}

}  // namespace

int inspect(const Options& options) {
  proto::Request request;
  request.set_inspect(ts::printable(options.file));
  const proto::Response response = Session{options}.ask(request);
  fmt::print("{}", options.json ? client::to_json(response.inspection(), true)
                                : reports::harmless(response.text()));
  return platform::kExitGood;
}

int record(const Options& options) {
  // A folder that cannot be made should show before the box writes anything.
  if (!options.folder.empty()) std::filesystem::create_directories(options.folder);
  const Session session{options};
  proto::Request request;
  request.mutable_record()->set_seconds(options.seconds);
  const proto::Recording recording =
      finished_recording(session, session.ask(request).recorder().started());
  print_recording(recording, options);
  if (recording.files().empty()) return platform::kExitFailed;
  return options.folder.empty() ? platform::kExitGood : fetch_recording(options, recording);
}

int recordings(const Options& options) {
  const Session session{options};
  const bool lists = options.kind.empty() || options.kind == "list";
  if (lists != options.file.empty())
    throw std::invalid_argument{lists ? "list takes no name"
                                      : "give the name of a recording, or latest"};
  if (lists) {
    const proto::Recorder recorder = list_recordings(session);
    std::string text;
    std::uint64_t used = 0;
    for (const auto& recording : recorder.recordings()) {
      text += recording_line(recording);
      used += size_of(recording);
    }
    text += fmt::format("{}, {} of {}", counted(recorder.recordings_size(), "recording"),
                        megabytes(used), megabytes(recorder.quota_bytes()));
    fmt::print("{}", options.json ? client::to_json(recorder, true) : reports::harmless(text));
    return platform::kExitGood;
  }
  const proto::Recording recording = finished_recording(session, options.file);
  if (options.kind == "get") {
    print_recording(recording, options);
    return fetch_recording(options, recording);
  }
  proto::Request request;
  request.set_remove_recording(recording.name());
  return session.tell(request, "");
}

}  // namespace sfn::ctl
