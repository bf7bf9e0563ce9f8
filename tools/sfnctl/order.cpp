// The commands that a head-end passes on to its sites.
#include "firmware/core/ts/text.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

proto::Request order_request(const Options& options) {
  proto::Request request;
  request.mutable_order()->set_network(ts::printable(options.network));
  return request;
}

}  // namespace

int order_mute(const Options& options) {
  auto request = order_request(options);
  if (options.force) request.mutable_order()->set_force(true);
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
  return Session{options}.tell(request, "");
}

int order_witness(const Options& options) {
  auto request = order_request(options);
  if (options.kind == "suspend") request.mutable_order()->set_suspend_witness(options.unit);
  if (options.kind == "resume") request.mutable_order()->set_resume_witness(options.unit);
  return Session{options}.tell(request, "");
}

}  // namespace sfn::ctl
