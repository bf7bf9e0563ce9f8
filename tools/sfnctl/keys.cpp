// The command for BISS keys.
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <iostream>

#include "firmware/core/ts/text.h"
#include "platform/plain_text.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

/// From standard input, so that it is in neither the shell's history nor the list of processes.
std::string ask_for_key() {
  if (isatty(STDIN_FILENO) != 0) {
    const char* typed = getpass("Key: ");  // NOLINT(concurrency-mt-unsafe): one thread.
    return typed != nullptr ? typed : "";
  }
  std::string line;
  std::getline(std::cin, line);
  line = platform::plain_text(line).value_or(line);
  std::ranges::replace_if(line, [](char c) { return c == '\t' || c == '\n'; }, ' ');
  return line;
}

}  // namespace

int biss(const Options& options) {
  if ((options.kind == "remove") == options.file.empty()) {
    throw std::invalid_argument{
        options.kind == "remove"
            ? "give the key's check value"
            : "only remove takes an argument; add reads the key from standard input"};
  }
  const Session session{options};
  proto::Request request;
  if (options.kind == "add") request.set_add_biss_key(ts::printable(ask_for_key()));
  if (options.kind == "remove") request.set_remove_biss_key(ts::printable(options.file));
  if (options.kind != "list") return session.tell(request, "");
  const proto::Status status = session.status();
  for (const auto& check : status.biss_checks()) fmt::print("{}\n", ts::printable(check));
  return 0;
}

}  // namespace sfn::ctl
