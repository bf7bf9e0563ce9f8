#include "firmware/maintenance/manifest.h"

#include <fcntl.h>
#include <fmt/format.h>

#include "platform/descriptor.h"

namespace sfn::maintenance {

namespace fs = std::filesystem;

std::string Sha256::digest() const {
  auto state = state_;
  std::array<std::uint8_t, kDigestSize> bytes{};
  crypto_hash_sha256_final(&state, bytes.data());
  return std::string{platform::text_of(bytes)};
}

BundleId id_of(const Manifest& manifest) {
  return ts::BitReader{platform::bytes_of(manifest.sha256())}.get<BundleId>(64);
}

std::string digest_text(const Manifest& manifest) {
  return fmt::format("{:02x}", fmt::join(platform::bytes_of(manifest.sha256()), ""));
}

Manifest manifest_of(const std::string& file, const std::string& version) {
  const platform::Descriptor source = platform::open_named(file, O_RDONLY);
  if (!fs::is_regular_file(file)) throw std::invalid_argument{file + " is no file"};
  Manifest manifest;
  manifest.set_version(version);
  manifest.set_size(static_cast<std::int64_t>(fs::file_size(file)));
  if (manifest.size() > kLargestBundle) return manifest;
  Sha256 hash;
  ts::Bytes piece(std::size_t{1} << 16U);
  while (const std::size_t count = platform::read_some(source.get(), piece, file))
    hash.add(ts::ByteView{piece}.first(count));
  manifest.set_sha256(hash.digest());
  return manifest;
}

fs::path BundleFiles::with_ending(const char* ending) const {
  return folder_ / (digest_text(manifest_) + ending);
}

bool BundleFiles::is_complete() const {
  std::error_code absent;
  return std::cmp_equal(fs::file_size(bundle(), absent), manifest_.size());
}

void BundleFiles::remove_other_bundles() const {
  fs::create_directories(folder_);
  for (const auto& entry : fs::directory_iterator{folder_}) {
    if (!entry.path().filename().string().starts_with(digest_text(manifest_)))
      fs::remove(entry.path());
  }
}

void BundleFiles::check_room(std::int64_t bytes) const {
  constexpr std::int64_t kMebibyte = 1 << 20;
  const std::int64_t needed = bytes + 32 * kMebibyte;
  const auto free = static_cast<std::int64_t>(fs::space(folder_).available);
  if (free >= needed) return;
  throw std::runtime_error{
      fmt::format("the disk is too full: the bundle needs {} MiB, and {} MiB are free",
                  ceil_div(needed, kMebibyte), free / kMebibyte)};
}

}  // namespace sfn::maintenance
