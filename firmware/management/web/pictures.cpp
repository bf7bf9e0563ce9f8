#include "firmware/management/web/pictures.h"

#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <csignal>
#include <filesystem>
#include <sstream>

#include "firmware/management/web/answers.h"
#include "firmware/management/web/sandbox.h"
#include "platform/descriptor.h"

namespace sfn::web {
namespace {

constexpr Ticks kPictureHoldsFor = 5s;
constexpr auto kWaitsForTurn = 5s;
constexpr Ticks kLongestDecoding = 10s;

platform::Descriptor file_in_memory(std::string_view content) {
  platform::Descriptor file{memfd_create("picture", MFD_CLOEXEC)};
  if (!file) platform::throw_errno("cannot make a picture");
  platform::write_all(file.get(), platform::bytes_of(content), "a picture");
  lseek(file.get(), 0, SEEK_SET);
  return file;
}

/// The sandbox limits its size.
std::string content_of(const platform::Descriptor& file) {
  std::vector<std::uint8_t> bytes(
      static_cast<std::size_t>(std::max<off_t>(lseek(file.get(), 0, SEEK_END), 0)));
  platform::read_at(file.get(), 0, bytes, "a picture");
  return std::string{platform::text_of(bytes)};
}

HttpResponse decode(const std::string& clip) {
  const std::array files{file_in_memory(clip), file_in_memory(""), file_in_memory("")};
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (int number = 0; const auto& file : files)
    posix_spawn_file_actions_adddup2(&actions, file.get(), number++);
  std::array<std::string, 2> words{"sfnweb", "picture"};
  const std::array<char*, 3> arguments{words[0].data(), words[1].data(), nullptr};
  pid_t child = 0;
  errno = posix_spawn(&child, "/proc/self/exe", &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (errno != 0) platform::throw_errno("cannot start the decoder");
  const platform::Uptime deadline = platform::uptime() + kLongestDecoding;
  while (waitpid(child, nullptr, WNOHANG) == 0) {
    if (platform::uptime() > deadline) kill(child, SIGKILL);
    platform::sleep_until(platform::uptime() + 20ms);
  }
  std::string picture = content_of(files[1]);
  if (picture.starts_with("\xFF\xD8")) return {.type = "image/jpeg", .body = std::move(picture)};
  const std::string said = content_of(files[2]);
  return refusal(
      404, said.starts_with("sfnweb: ") ? said.substr(0, 200) : "no picture could be decoded");
}

}  // namespace

std::string find_ffmpeg() {
  const char* folders = std::getenv("PATH");  // NOLINT(concurrency-mt-unsafe): nothing sets one.
  std::istringstream list{folders != nullptr ? folders : "/usr/bin"};
  for (std::string folder; std::getline(list, folder, ':');) {
    if (folder.starts_with('/') && access((folder + "/ffmpeg").c_str(), X_OK) == 0)
      return folder + "/ffmpeg";
  }
  return "";
}

void become_decoder() {
  const std::string ffmpeg = find_ffmpeg();
  if (ffmpeg.empty()) throw std::runtime_error{"ffmpeg is not installed"};
  std::istringstream line{
      "-nostdin -v fatal -filter_threads 1 -threads 1 -skip_frame nokey -f mpegts -i pipe:0 -map "
      "0:v:0 -frames:v 1 "
      "-vf scale=320:trunc(160/dar)*2,setsar=1 -threads 1 -c:v mjpeg -q:v 5 -f image2pipe pipe:1"};
  run_in_sandbox(ffmpeg, {std::istream_iterator<std::string>{line}, {}});
}

HttpResponse Pictures::serve(const HttpRequest& http, bool is_operator) {
  Arguments arguments{http};
  proto::Request request;
  request.set_multiplex(arguments.text("multiplex"));
  request.mutable_get_clip()->set_service(
      static_cast<std::uint32_t>(std::min<std::uint64_t>(arguments.number("service"), UINT32_MAX)));
  request.mutable_get_clip()->set_descrambled(is_operator);
  if (find_ffmpeg().empty()) return refusal(404, "ffmpeg is not installed on this box");
  const std::unique_lock lock{mutex_, kWaitsForTurn};
  if (!lock) return refusal(503, "other pictures are being made; ask again");
  std::erase_if(recent_, [](const auto& entry) {
    return platform::uptime() - entry.second.first > kPictureHoldsFor;
  });
  const std::string key = request.SerializeAsString();
  if (const auto found = recent_.find(key); found != recent_.end()) return found->second.second;
  const proto::Response clip = client::call_until_finished(site_, request);
  if (clip.result() != proto::Response::OK) return pass_on(clip);
  HttpResponse picture = decode(clip.content());
  // Each takes a tenth of a second or more to make, so there are never many.
  if (picture.status == 200) recent_[key] = {platform::uptime(), picture};
  return picture;
}

}  // namespace sfn::web
