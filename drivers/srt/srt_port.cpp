#include "drivers/srt/srt_port.h"

#include <fmt/core.h>
#include <srt/srt.h>

#include <list>
#include <thread>

#include "drivers/net/socket_port.h"
#include "drivers/rtp/datagram.h"
#include "firmware/core/ts/copy.h"
#include "platform/ring.h"
#include "platform/storage.h"
#include "platform/thread.h"

namespace sfn::srt {
namespace {

// 215 ms at 200 Mbit/s.
constexpr std::size_t kQueued = 4096;
constexpr std::size_t kBatch = 64;
constexpr Ticks kCallAgainAfter = 500ms;
constexpr int kPeerSilentMs = 2000;
constexpr std::size_t kShortestPassphrase = 10;
constexpr std::size_t kLongestPassphrase = 79;

std::string read_passphrase(const std::string& path) {
  if (path.empty()) return "";
  std::string text = platform::read_file(path, 4096);
  text.erase(text.find_last_not_of("\r\n") + 1);
  if (text.size() < kShortestPassphrase || text.size() > kLongestPassphrase) {
    throw std::invalid_argument{fmt::format("{}: an SRT passphrase has {} to {} characters", path,
                                            kShortestPassphrase, kLongestPassphrase)};
  }
  return text;
}

/// libsrt counts its users.
struct Library {
  Library() {
    srt_startup();
    srt_setloglevel(LOG_CRIT);
  }
  Library(const Library&) = delete;
  Library& operator=(const Library&) = delete;
  ~Library() { srt_cleanup(); }
};

class Socket {
 public:
  explicit Socket(SRTSOCKET handle) : handle_(handle) {}
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket() { srt_close(handle_); }

  SRTSOCKET get() const { return handle_; }
  template <class Value>
  void set(SRT_SOCKOPT option, Value value) const {
    srt_setsockflag(handle_, option, &value, sizeof value);
  }

 private:
  SRTSOCKET handle_;
};

const char* words_for(int rejection) {
  switch (rejection) {
    case SRT_REJ_BADSECRET: return "the SRT peer has another passphrase";
    case SRT_REJ_UNSECURE: return "only one end of the SRT line has a passphrase";
    case SRT_REJ_TIMEOUT: return "the SRT listener does not answer";
    default: return srt_rejectreason_str(rejection);
  }
}

class SrtPort final : public net::Port {
 public:
  explicit SrtPort(const Settings& settings)
      : settings_(settings), passphrase_(read_passphrase(settings.passphrase_file)) {
    if (settings.listens()) start_listening();
    thread_ = std::jthread{[this](const std::stop_token& stop) {
      while (platform::nap(1ms, stop)) step();
    }};
  }

  void listen(const net::Subscription& /*subscription*/, Receiver receiver) override {
    receiver_ = std::move(receiver);
  }

  std::size_t poll(net::Uptime now) override {
    std::size_t count = 0;
    for (; receiver_ && count < kBatch; ++count) {
      const auto message = messages_.pop();
      if (!message) break;
      ++status_.received;
      receiver_(ts::ByteView{message->bytes}.first(message->size), now);
    }
    return count;
  }

  bool send(const net::Endpoint& /*to*/, ts::ByteView payload) override {
    if (!connected_ && !settings_.needs_peer) return true;
    Message message{payload.size(), {}};
    ts::copy(payload, message.bytes.begin());
    const bool sent = connected_ && messages_.push(message);
    ++(sent ? status_.sent : status_.unsent);
    return sent;
  }

  net::PortStatus status() const override {
    net::PortStatus status = status_;
    status.link_up = connected_ || !settings_.needs_peer;
    status.overruns = overruns_;
    status.trouble = trouble_;
    return status;
  }

 private:
  struct Message {
    std::size_t size = 0;
    std::array<std::uint8_t, net::kLargestDatagram> bytes{};
  };

  const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&address_); }

  /// A listener's callers inherit these.
  void configure(const Socket& socket) const {
    socket.set(SRTO_RCVSYN, false);
    socket.set(SRTO_SNDSYN, false);
    socket.set(SRTO_LATENCY, static_cast<int>(settings_.latency / 1ms));
    socket.set(SRTO_PEERIDLETIMEO, kPeerSilentMs);
    if (!passphrase_.empty() && srt_setsockflag(socket.get(), SRTO_PASSPHRASE, passphrase_.data(),
                                                static_cast<int>(passphrase_.size())) != 0) {
      throw std::runtime_error{std::string{"SRT takes no passphrase: "} + srt_getlasterror_str()};
    }
  }

  void start_listening() {
    const Socket& listener = listener_.emplace(srt_create_socket());
    configure(listener);
    if (srt_bind(listener.get(), address(), sizeof address_) != 0 ||
        srt_listen(listener.get(), kMostCallers) != 0) {
      throw std::runtime_error{fmt::format("cannot listen for SRT on UDP port {}: {}",
                                           settings_.address.port, srt_getlasterror_str())};
    }
    trouble_ = "no SRT caller has come, or none with the same passphrase";
  }

  void find_peers() {
    if (listener_) {
      for (SRTSOCKET caller = 0;
           (caller = srt_accept(listener_->get(), nullptr, nullptr)) != SRT_INVALID_SOCK;) {
        peers_.emplace_back(caller);
        if (peers_.size() > (settings_.sends ? kMostCallers : 1)) peers_.pop_back();
      }
    } else if (peers_.empty() && platform::uptime() - called_ >= kCallAgainAfter) {
      called_ = platform::uptime();
      const Socket& socket = peers_.emplace_back(srt_create_socket());
      try {
        configure(socket);
        srt_connect(socket.get(), address(), sizeof address_);
      } catch (const std::runtime_error&) {
        trouble_ = "libsrt cannot make a socket with this passphrase";
        peers_.clear();
      }
    }
  }

  void drop_dead_peers() {
    bool connected = false;
    peers_.remove_if([&](const Socket& peer) {
      const SRT_SOCKSTATUS state = srt_getsockstate(peer.get());
      connected |= state == SRTS_CONNECTED;
      // A refused call stays in this state, and only its reason tells.
      const int rejection =
          state == SRTS_CONNECTED ? SRT_REJ_UNKNOWN : srt_getrejectreason(peer.get());
      if (rejection != SRT_REJ_UNKNOWN && !listener_) trouble_ = words_for(rejection);
      return state != SRTS_CONNECTED && (state != SRTS_CONNECTING || rejection != SRT_REJ_UNKNOWN);
    });
    if (connected_ && !connected && !listener_) trouble_ = "the SRT line has broken";
    connected_ = connected;
  }

  void receive(const Socket& peer) {
    Message message;
    const auto room = std::span{message.bytes}.subspan(rtp::kHeaderSize);
    for (SRT_MSGCTRL control = srt_msgctrl_default;;) {
      const int size = srt_recvmsg2(peer.get(), reinterpret_cast<char*>(room.data()),
                                    static_cast<int>(room.size()), &control);
      if (size <= 0) return;
      message.size = static_cast<std::size_t>(size);
      if (room[0] == ts::kSyncByte && rtp::packet_stride(room.first(message.size)) > 0) {
        rtp::write_header({.sequence = static_cast<std::uint16_t>(control.pktseq),
                           .ssrc = static_cast<std::uint32_t>(peer.get())},
                          message.bytes);
        message.size += rtp::kHeaderSize;
      } else {
        // It is RTP already, or is not cut at packet boundaries.
        std::shift_left(message.bytes.begin(), message.bytes.end(), rtp::kHeaderSize);
      }
      if (!messages_.push(message)) ++overruns_;
    }
  }

  void step() {
    find_peers();
    drop_dead_peers();
    if (!settings_.sends) {
      if (connected_) receive(peers_.front());
      return;
    }
    // libsrt drops what a slow peer's buffer has no room for, so no peer holds up another.
    while (const auto message = messages_.pop()) {
      for (const Socket& peer : peers_) {
        srt_sendmsg2(peer.get(), reinterpret_cast<const char*>(message->bytes.data()),
                     static_cast<int>(message->size), nullptr);
      }
    }
  }

  Settings settings_;
  std::string passphrase_;
  sockaddr_in address_ = net::to_sockaddr(settings_.address);
  Library library_;

  // The packet thread's.
  Receiver receiver_;
  net::PortStatus status_;

  platform::Ring<Message> messages_{kQueued};
  std::atomic<bool> connected_{false};
  std::atomic<std::int64_t> overruns_{0};
  std::atomic<const char*> trouble_{"the SRT listener has not answered yet"};

  // The port's own thread's.
  std::optional<Socket> listener_;
  std::list<Socket> peers_;
  net::Uptime called_ = platform::kBeforeBoot;
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<net::Port> open(const Settings& settings) {
  return std::make_unique<SrtPort>(settings);
}

}  // namespace sfn::srt
