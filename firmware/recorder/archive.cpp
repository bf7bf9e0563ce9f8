#include "firmware/recorder/archive.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <google/protobuf/text_format.h>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/client.h"
#include "platform/storage.h"

namespace sfn::recorder {
namespace {

namespace fs = std::filesystem;

constexpr const char* kDescriptionFile = "recording.txtpb";
constexpr std::size_t kLargestDescription = std::size_t{1} << 20U;
constexpr std::size_t kLargestPiece = std::size_t{1} << 20U;
constexpr std::size_t kMostRecordings = 100;
// Plans, logs and a firmware bundle need the same disk.
constexpr std::uint64_t kLeftFree = std::uint64_t{400} << 20U;

void list_files(const fs::path& folder,
                const std::function<bool(const std::string&)>& is_descrambled,
                proto::Recording& recording) {
  std::map<std::string, std::uint64_t> sizes;
  std::error_code unreadable;
  for (const auto& entry : fs::directory_iterator{folder, unreadable}) {
    const std::string name = entry.path().filename();
    if (entry.is_regular_file(unreadable) && name != kDescriptionFile &&
        name == ts::printable(name))
      sizes[name] = entry.file_size(unreadable);
  }
  recording.clear_files();
  for (const auto& [name, size] : sizes) {
    auto& file = *recording.add_files();
    file.set_name(name);
    file.set_size(size);
    file.set_descrambled(is_descrambled(name));
  }
}

proto::Recording read_description(const fs::path& folder) {
  proto::Recording recording;
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  try {
    if (!parser.ParseFromString(platform::read_file(folder / kDescriptionFile, kLargestDescription),
                                &recording))
      recording.Clear();
  } catch (const std::exception&) {
    recording.Clear();
  }
  recording.set_name(ts::printable(folder.filename().string()));
  if (recording.complete()) return recording;
  // It is not known what the outputs had by then.
  list_files(folder, [](const std::string& name) { return name.starts_with("output"); }, recording);
  recording.add_notes("the box stopped while it wrote this recording");
  recording.set_complete(true);
  return recording;
}

std::uint64_t bytes_in(const proto::Recording& recording) {
  std::uint64_t size = 0;
  for (const auto& file : recording.files()) size += file.size();
  return size;
}

std::uint64_t number_of(const proto::Recording& recording) {
  return std::strtoull(recording.name().c_str(), nullptr, 10);
}

}  // namespace

Archive::Archive(fs::path folder) : folder_(std::move(folder)) {
  std::vector<proto::Recording> found;
  std::error_code absent;
  for (const auto& entry : fs::directory_iterator{folder_, absent}) {
    if (entry.is_directory(absent)) found.push_back(read_description(entry.path()));
  }
  std::ranges::sort(found, {}, number_of);
  if (!found.empty()) last_number_ = number_of(found.back());
  recordings_.with([&](auto& all) { all = std::move(found); });
}

std::string Archive::read(const proto::Request::RecordingPiece& wanted) const {
  const auto all = list();
  const auto recording = std::ranges::find(all, wanted.name(), &proto::Recording::name);
  if (recording == all.end()) throw std::invalid_argument{"there is no such recording"};
  if (!recording->complete()) throw std::invalid_argument{"that recording is still being written"};
  const auto file =
      std::ranges::find(recording->files(), wanted.file(), &proto::Recording::File::name);
  if (file == recording->files().end())
    throw std::invalid_argument{"that recording has no such file"};
  if (file->descrambled() && !wanted.descrambled())
    throw std::invalid_argument{
        "that file has descrambled content; an operator can ask for it with descrambled: true"};
  const std::uint64_t offset = std::min(wanted.offset(), file->size());
  std::vector<std::uint8_t> piece(std::min<std::uint64_t>(file->size() - offset, kLargestPiece));
  const std::string path = folder_of(recording->name()) / file->name();
  platform::read_at(platform::open_named(path, O_RDONLY).get(), static_cast<std::int64_t>(offset),
                    piece, path);
  return std::string{platform::text_of(piece)};
}

std::string Archive::add(proto::Recording recording) {
  std::string time = client::to_text(recording.time());
  std::erase_if(time, [](char letter) { return letter == '-' || letter == ':'; });
  std::ranges::replace(time, ' ', 'T');
  recording.set_name(fmt::format("{:04}-{}Z", ++last_number_, time));
  recordings_.with([&](auto& all) { all.push_back(recording); });
  return recording.name();
}

bool Archive::forget(const std::string& name) {
  const auto is_it = [&](const proto::Recording& one) {
    return one.name() == name && one.complete();
  };
  if (recordings_.with([&](auto& all) { return std::erase_if(all, is_it); }) == 0) return false;
  forgotten_.with([&](auto& names) { names.push_back(name); });
  return true;
}

void Archive::update(proto::Recording recording, const std::set<std::string>& descrambled) {
  const fs::path folder = folder_of(recording.name());
  list_files(
      folder, [&](const std::string& name) { return descrambled.contains(name); }, recording);
  recordings_.with([&](auto& all) {
    std::ranges::replace_if(
        all, [&](const auto& one) { return one.name() == recording.name(); }, recording);
  });
  fs::create_directories(folder);
  fs::permissions(folder_, fs::perms::owner_all);
  platform::write_durably(folder / kDescriptionFile, recording.Utf8DebugString());
}

void Archive::tidy() {
  std::error_code ignored;
  for (const std::string& name :
       forgotten_.with([](auto& names) { return std::exchange(names, {}); }))
    fs::remove_all(folder_of(name), ignored);
}

std::uint64_t Archive::make_room(std::uint64_t wanted, std::uint64_t written, std::uint64_t quota,
                                 bool keeps_last_fault) {
  for (;; tidy()) {
    auto others = list();
    std::erase_if(others, [](const proto::Recording& one) { return !one.complete(); });
    std::uint64_t used = written;
    for (const proto::Recording& one : others) used += bytes_in(one);
    std::error_code unknown;
    const fs::space_info disk = fs::space(folder_.parent_path(), unknown);
    const std::uint64_t reserve = std::min(kLeftFree, disk.capacity / 4);
    const std::uint64_t room =
        std::min(quota - std::min(quota, used), disk.available - std::min(disk.available, reserve));
    if (room >= wanted && used <= quota && others.size() < kMostRecordings) return room;
    const auto last_fault =
        std::ranges::find(others.rbegin(), others.rend(), false, &proto::Recording::on_demand);
    if (keeps_last_fault && last_fault != others.rend()) others.erase(last_fault.base() - 1);
    if (others.empty()) return room;
    forget(std::ranges::min_element(others, {}, &proto::Recording::on_demand)->name());
  }
}

}  // namespace sfn::recorder
