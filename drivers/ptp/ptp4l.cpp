#include "drivers/ptp/ptp4l.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <array>

namespace sfn::ptp {
namespace {

constexpr Ticks kAskPtp4lEvery = 250ms;
constexpr Ticks kPtp4lAnswersWithin = 1s;
// By default, Linux queues ten datagrams for a socket.
constexpr int kDomainsTriedAtOnce = 8;
constexpr int kMostAnswersAtOnce = 100;
constexpr std::size_t kLongestPtpAnswer = 256;

/// Empty, with errno set, if that fails.
platform::Descriptor connect_to_ptp4l(std::string_view path) {
  platform::Descriptor line{::socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
  const auto* generic = reinterpret_cast<const sockaddr*>(&address);
  // ptp4l answers to the asker's address. With no name, the kernel chooses an abstract one
  // (unix(7)), which needs no folder that both sandboxes can reach.
  if (!line || ::bind(line.get(), generic, sizeof address.sun_family) != 0) return {};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  if (::connect(line.get(), generic, sizeof address) != 0) return {};
  return line;
}

}  // namespace

const Reception& Ptp4l::read() {
  if (socket_) take_answers();
  ask(platform::uptime());
  return reception_;
}

void Ptp4l::connect() {
  // linuxptp 4 has a second socket, which anybody may ask and which changes nothing.
  socket_ = connect_to_ptp4l(path_.empty() ? "/run/ptp4lro" : path_);
  if (!socket_ && path_.empty()) socket_ = connect_to_ptp4l("/run/ptp4l");
  const Access failure = errno == EACCES ? Access::kForbidden : Access::kMissing;
  reception_.access = socket_ ? Access::kOpen : failure;
  domain_.reset();
  next_domain_tried_ = 0;
  answers_ = Answers{Sequence{++sequence_}};
}

void Ptp4l::take_answers() {
  std::array<std::uint8_t, kLongestPtpAnswer> message{};
  for (int count = 0; count < kMostAnswersAtOnce; ++count) {
    const ssize_t size = ::recv(socket_.get(), message.data(), message.size(), 0);
    if (size < 0) break;
    answers_.take(std::span{message}.first(static_cast<std::size_t>(size)));
  }
  if (!domain_) {
    domain_ = answers_.domain();
    asked_ = platform::kBeforeBoot;
  } else if (const auto report = answers_.report()) {
    reception_.report = *report;
    reception_.answered = asked_;
  }
}

void Ptp4l::ask(platform::Uptime now) {
  if (!socket_) connect();
  if (!domain_) {
    // ptp4l ignores a question for another domain than its own, so each is tried in turn.
    for (int count = 0; count < kDomainsTriedAtOnce; ++count, ++next_domain_tried_) {
      if (!send(DataSet::kDefault, Domain{next_domain_tried_})) break;
    }
    return;
  }
  if (now - asked_ < (answers_.report() ? kAskPtp4lEvery : kPtp4lAnswersWithin)) return;
  asked_ = now;
  answers_ = Answers{Sequence{++sequence_}};
  using enum DataSet;
  for (const DataSet wanted : {kDefault, kPort, kParent, kTimeProperties, kTimeStatus})
    send(wanted, *domain_);
}

bool Ptp4l::send(DataSet wanted, Domain domain) {
  if (!socket_) return false;
  const ts::Bytes question = make_question(wanted, domain, Sequence{sequence_});
  if (::send(socket_.get(), question.data(), question.size(), MSG_NOSIGNAL) >= 0) return true;
  // A ptp4l that has started afresh has a new socket, and perhaps another domain.
  if (errno != EAGAIN) socket_ = {};
  return false;
}

}  // namespace sfn::ptp
