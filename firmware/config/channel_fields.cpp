#include "firmware/config/channel_fields.h"

#include <fmt/core.h>
#include <sys/random.h>

#include <filesystem>

#include "firmware/config/plan_system.h"
#include "firmware/core/maintenance/sections.h"
#include "platform/storage.h"

namespace sfn::config {

namespace {

constexpr std::size_t kLongestWord = 32;

std::vector<channel::PublicKey> read_key_list(const Node& node, const char* field,
                                              std::size_t least, std::size_t most) {
  const auto texts = node.texts(field);
  if (texts.size() < least || texts.size() > most) {
    node.complain(field,
                  fmt::format("give {} to {} {}s; there are {}", least, most, field, texts.size()));
    return {};
  }
  std::vector<channel::PublicKey> keys;
  for (std::size_t index = 0; index < texts.size(); ++index) {
    // The text is not repeated, as it may be a secret key.
    const auto key = channel::parse_public_key(texts[index]);
    if (!key) {
      node.complain(
          field,
          fmt::format("{} {} is no public key; copy the 64 hex digits that sfntool key prints",
                      field, index + 1));
    } else if (std::ranges::count(keys, key->id(), &channel::PublicKey::id) > 0) {
      node.complain(field, fmt::format("{} {} starts like an earlier one", field, index + 1));
    } else {
      keys.push_back(*key);
    }
  }
  return keys;
}

}  // namespace

bool is_word(std::string_view text) {
  const auto plain = [](unsigned char c) { return std::isalnum(c) != 0 || c == '-' || c == '_'; };
  return !text.empty() && text.size() <= kLongestWord && std::ranges::all_of(text, plain);
}

std::string read_word(const Node& node, const char* field) {
  std::string word = node.text(field);
  if (!is_word(word)) {
    node.complain(field, fmt::format("{} needs 1 to {} letters, digits, - or _, as in \"north-1\"",
                                     field, kLongestWord));
  }
  return word;
}

std::vector<channel::PublicKey> read_keys(const Node& node, std::size_t least) {
  return read_key_list(node, "key", least, channel::kMostKeys);
}

std::vector<channel::PublicKey> read_owner_keys(const Node& node,
                                                std::span<const channel::PublicKey> head_end_keys) {
  auto keys = read_key_list(node, "owner_key", 1, maintenance::kMostOwnerKeys);
  if (std::ranges::find_first_of(keys, head_end_keys) != keys.end())
    node.complain("owner_key", std::string{kOwnerKeyIsHeadEnds});
  return keys;
}

std::vector<ts::Pid> read_channel_pids(const Node& node, std::span<const ts::Pid> usual) {
  std::vector<ts::Pid> pids;
  for (const std::int64_t number : node.numbers("pid")) {
    if (number < kFreePids.least || number > kFreePids.most || pids.size() == usual.size()) {
      node.complain("pid", "give a pid for each head-end, at most two, from 0x0020 to 0x1ffe");
      break;
    }
    pids.push_back(static_cast<ts::Pid>(number));
  }
  if (pids.empty()) pids.assign(usual.begin(), usual.end());
  return pids;
}

channel::SecretKey load_key(const std::string& path) {
  constexpr std::size_t kLongestKeyFile = 4096;
  const auto key = channel::SecretKey::from_pem(platform::read_file(path, kLongestKeyFile));
  if (!key) throw std::invalid_argument{path + " is no Ed25519 key; make one with sfntool key"};
  return *key;
}

bool make_key_file(const std::string& path) {
  if (std::filesystem::exists(path)) return false;
  channel::SecretKey::Seed seed{};
  if (getentropy(seed.data(), seed.size()) != 0) platform::throw_errno("cannot get random bytes");
  platform::write_private(path, channel::SecretKey{seed}.pem());
  return true;
}

}  // namespace sfn::config
