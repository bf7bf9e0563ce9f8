#include "firmware/config/channel_fields.h"

#include <fmt/core.h>

#include "firmware/config/plan_system.h"
#include "platform/storage.h"

namespace sfn::config {

std::string read_word(const Node& node, const char* field) {
  constexpr std::size_t kLongest = 32;
  std::string word = node.text(field);
  const auto plain = [](unsigned char c) { return std::isalnum(c) != 0 || c == '-' || c == '_'; };
  if (word.empty() || word.size() > kLongest || !std::ranges::all_of(word, plain)) {
    node.complain(field, fmt::format("{} needs 1 to {} letters, digits, - or _, as in \"north-1\"",
                                     field, kLongest));
  }
  return word;
}

std::vector<channel::PublicKey> read_keys(const Node& node, std::size_t least) {
  const auto texts = node.texts("key");
  if (texts.size() < least || texts.size() > channel::kMostKeys) {
    node.complain("key", fmt::format("give {} to {} keys; there are {}", least, channel::kMostKeys,
                                     texts.size()));
    return {};
  }
  std::vector<channel::PublicKey> keys;
  for (std::size_t index = 0; index < texts.size(); ++index) {
    // The text is not repeated, as it may be a secret key.
    const auto key = channel::parse_public_key(texts[index]);
    if (!key) {
      node.complain(
          "key",
          fmt::format("key {} is no public key; copy the 64 hex digits that sfntool key prints",
                      index + 1));
    } else if (std::ranges::count(keys, key->id(), &channel::PublicKey::id) > 0) {
      node.complain("key", fmt::format("key {} starts like an earlier one", index + 1));
    } else {
      keys.push_back(*key);
    }
  }
  return keys;
}

std::vector<ts::Pid> read_channel_pids(const Node& node) {
  std::vector<ts::Pid> pids;
  for (const std::int64_t number : node.numbers("pid")) {
    if (number < kFreePids.least || number > kFreePids.most ||
        pids.size() == channel::kUsualPids.size()) {
      node.complain("pid", "give a pid for each head-end, at most two, from 0x0020 to 0x1ffe");
      break;
    }
    pids.push_back(static_cast<ts::Pid>(number));
  }
  if (pids.empty()) pids.assign(channel::kUsualPids.begin(), channel::kUsualPids.end());
  return pids;
}

channel::SecretKey load_key(const std::string& path) {
  constexpr std::size_t kLongestKeyFile = 4096;
  const auto key = channel::SecretKey::from_pem(platform::read_file(path, kLongestKeyFile));
  if (!key) throw std::invalid_argument{path + " is no Ed25519 key; make one with sfntool key"};
  return *key;
}

}  // namespace sfn::config
