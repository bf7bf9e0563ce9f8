#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "platform/process.h"
#include "tools/sfntool/commands.h"

namespace sfn::tool {

int make_key(const KeyOptions& options) {
  const auto& [path, for_owner] = options;
  if (path == "-") throw std::invalid_argument{"a secret key goes to a file, not to the screen"};
  if (config::make_key_file(path)) {
    fmt::print(stderr, "Made {}. Keep it {}, and give the sites this line:\n", path,
               for_owner ? "secret and offline" : "secret");
  }
  fmt::print("{}key: \"{}\"\n", for_owner ? "owner_" : "",
             to_string(config::load_key(path).public_half()));
  return platform::kExitGood;
}

}  // namespace sfn::tool
