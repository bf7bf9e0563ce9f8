#include <fmt/core.h>
#include <sys/random.h>

#include <filesystem>

#include "firmware/config/channel_fields.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/sfntool/commands.h"

namespace sfn::tool {

int make_key(const std::string& path) {
  if (path == "-") throw std::invalid_argument{"a secret key goes to a file, not to the screen"};
  if (!std::filesystem::exists(path)) {
    channel::SecretKey::Seed seed{};
    if (getentropy(seed.data(), seed.size()) != 0) platform::throw_errno("cannot get random bytes");
    platform::write_private(path, channel::SecretKey{seed}.pem());
    fmt::print(stderr, "Made {}. Keep it secret, and give the sites this line:\n", path);
  }
  fmt::print("key: \"{}\"\n", to_string(config::load_key(path).public_half()));
  return platform::kExitGood;
}

}  // namespace sfn::tool
