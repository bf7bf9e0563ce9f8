// The commands that a head-end passes on to its sites.
#include <fmt/core.h>
#include <unistd.h>

#include <iostream>

#include "firmware/core/ts/text.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

proto::Request order_request(const Options& options) {
  proto::Request request;
  request.mutable_order()->set_network(ts::printable(options.network));
  return request;
}

bool is_confirmed(const std::string& question) {
  if (isatty(STDIN_FILENO) == 0) throw std::invalid_argument{question + " Give --yes to confirm."};
  fmt::print(stderr, "{} Type yes: ", question);
  std::string answer;
  return std::getline(std::cin, answer) && answer == "yes";
}

}  // namespace

int order_mute(const Options& options) {
  auto request = order_request(options);
  if (options.kind == "mute") request.mutable_order()->set_mute_site(ts::printable(options.file));
  if (options.kind == "unmute")
    request.mutable_order()->set_unmute_site(ts::printable(options.file));
  return Session{options}.tell(request, "");
}

int substitute(const Options& options) {
  auto request = order_request(options);
  auto& order = *request.mutable_order();
  order.set_substitute(ts::printable(options.file));
  order.set_seconds(options.seconds);
  order.set_confirmed(options.yes);
  const Session session{options};
  try {
    return session.tell(request, "");
  } catch (const Session::Question& question) {
    if (!is_confirmed(question.what())) throw std::runtime_error{"nothing has started"};
  }
  order.set_confirmed(true);
  return session.tell(request, "");
}

int order_witness(const Options& options) {
  auto request = order_request(options);
  if (options.kind == "suspend") request.mutable_order()->set_suspend_witness(options.unit);
  if (options.kind == "resume") request.mutable_order()->set_resume_witness(options.unit);
  return Session{options}.tell(request, "");
}

}  // namespace sfn::ctl
