#include "drivers/srt/srt_port.h"

#include <fmt/core.h>
#include <srt/access_control.h>
#include <srt/srt.h>

#include <list>
#include <mutex>
#include <thread>
#include <utility>

#include "drivers/net/socket_port.h"
#include "drivers/rtp/framing.h"
#include "firmware/core/time/period.h"
#include "firmware/core/ts/copy.h"
#include "platform/ring.h"
#include "platform/storage.h"
#include "platform/thread.h"

namespace sfn::srt {
namespace {

// 215 ms at 200 Mbit/s.
constexpr std::size_t kQueued = 4096;
// A gateway has many senders, and their threads only pass the datagrams to libsrt.
constexpr std::size_t kQueuedToSend = 1024;
constexpr std::size_t kBatch = 64;
constexpr Ticks kCallAgainAfter = 500ms;
// libsrt waits for 16 timeouts of its own as well as for SRTO_PEERIDLETIMEO, so about 5 s.
constexpr Ticks kPeerLostAfter = 2s;
constexpr Ticks kReplacedAfter = 300ms;
constexpr Ticks kCheckPeersEvery = 20ms;
// Beside the one that is being received.
constexpr std::size_t kMostWaitingCallers = 3;

constexpr BitRate kFastestLine{200'000'000};
// For the round trip, a stall, and a longer latency at the other end.
constexpr Ticks kBufferedBeyondLatency = 1s;
// libsrt counts its buffers in packets of its MSS, less the IP and UDP headers.
constexpr int kSrtMss = 1500;
constexpr int kSrtBufferUnit = kSrtMss - 28;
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

/// The other end of a connection.
struct SrtPeer {
  SrtPeer(SRTSOCKET handle, const net::Endpoint& from) : socket(handle), address(from) {}

  Socket socket;
  net::Endpoint address;
  bool connected = false;
  std::int64_t heard = 0;    ///< Its data packets or its acknowledgements; libsrt counts no others.
  std::int64_t dropped = 0;  ///< Packets that libsrt has given up.
  bool owes_answer = false;  ///< We have sent since its last acknowledgement.
  Ticks silence{};
  Ticks waited{};  ///< Behind a peer that is not silent.
  rtp::FramingProbe probe;
  rtp::Framing framing = rtp::Framing::kUndecided;
  net::Uptime framed = platform::kBeforeBoot;
};

const char* words_for(int rejection) {
  switch (rejection) {
    case SRT_REJ_BADSECRET: return "the SRT peer has another passphrase";
    case SRT_REJ_UNSECURE: return "only one end of the SRT line has a passphrase";
    case SRT_REJ_TIMEOUT: return "the SRT listener does not answer";
    case SRT_REJX_NOTFOUND: return "the SRT listener does not know this stream id";
    default: return srt_rejectreason_str(rejection);
  }
}

class SrtPort final : public net::Port {
 public:
  explicit SrtPort(const Settings& settings)
      : settings_(settings), passphrase_(read_passphrase(settings.passphrase_file)) {
    if (settings.listens) start_listening();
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
      sender_ = message->from;
      receiver_(ts::ByteView{message->bytes}.first(message->size), now);
    }
    while (const auto discard = discards_.pop()) status_.discards.add(*discard);
    return count;
  }

  net::Endpoint sender() const override { return sender_; }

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
    status.unsent += unsent_;
    status.trouble = trouble_;
    return status;
  }

 private:
  struct Message {
    std::size_t size = 0;
    std::array<std::uint8_t, net::kLargestDatagram> bytes{};
    net::Endpoint from{};
  };

  const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&address_); }

  /// A listener's callers inherit these.
  void configure(const Socket& socket) const {
    socket.set(SRTO_RCVSYN, false);
    socket.set(SRTO_SNDSYN, false);
    socket.set(SRTO_LATENCY, static_cast<int>(settings_.latency / 1ms));
    socket.set(SRTO_PEERIDLETIMEO, static_cast<int>(kPeerLostAfter / 1ms));
    // In this order, since libsrt cuts the receive buffer down to the flow window.
    socket.set(SRTO_FC, buffered_);
    socket.set(settings_.sends ? SRTO_SNDBUF : SRTO_RCVBUF, buffered_ * kSrtBufferUnit);
    if (const std::string& id = settings_.stream_id; !settings_.listens && !id.empty())
      srt_setsockflag(socket.get(), SRTO_STREAMID, id.data(), static_cast<int>(id.size()));
    if (!passphrase_.empty() && srt_setsockflag(socket.get(), SRTO_PASSPHRASE, passphrase_.data(),
                                                static_cast<int>(passphrase_.size())) != 0) {
      throw std::runtime_error{std::string{"SRT takes no passphrase: "} + srt_getlasterror_str()};
    }
  }

  /// On a thread of libsrt's, before it answers a caller.
  static int admit(void* port, SRTSOCKET caller, int /*version*/, const sockaddr* from,
                   const char* stream_id) {
    auto& self = *static_cast<SrtPort*>(port);
    if (self.settings_.stream_id == stream_id) return 0;
    srt_setrejectreason(caller, SRT_REJX_NOTFOUND);
    self.turn_away(net::Discard::Reason::kWrongStreamId,
                   net::from_sockaddr(*reinterpret_cast<const sockaddr_in*>(from)));
    return SRT_ERROR;
  }

  /// A caller to an output brings no input.
  void turn_away(net::Discard::Reason reason, const net::Endpoint& from) {
    const std::lock_guard lock{discarding_};
    if (!settings_.sends) discards_.push(net::Discard{.reason = reason, .from = from});
  }

  void start_listening() {
    const Socket& listener = listener_.emplace(srt_create_socket());
    configure(listener);
    if (!settings_.stream_id.empty()) srt_listen_callback(listener.get(), admit, this);
    if (srt_bind(listener.get(), address(), sizeof address_) != 0 ||
        srt_listen(listener.get(), kMostCallers) != 0) {
      throw std::runtime_error{fmt::format("cannot listen for SRT on UDP port {}: {}",
                                           settings_.address.port, srt_getlasterror_str())};
    }
    trouble_ = kNoCaller;
  }

  void accept_callers(const Socket& listener) {
    for (;;) {
      sockaddr_in from{};
      int size = sizeof from;
      const SRTSOCKET caller =
          srt_accept(listener.get(), reinterpret_cast<sockaddr*>(&from), &size);
      if (caller == SRT_INVALID_SOCK) return;
      peers_.emplace_back(caller, net::from_sockaddr(from));
      if (peers_.size() <= (settings_.sends ? kMostCallers : 1 + kMostWaitingCallers)) continue;
      turn_away(net::Discard::Reason::kSecondCaller, peers_.back().address);
      peers_.pop_back();
    }
  }

  /// A silent sender may only be idle, and ffmpeg ends if its peer hangs up. So the first call
  /// stands until a second brings data.
  void call(net::Uptime now) {
    const bool in_doubt = peers_.size() == 1 && peers_.front().silence >= kPeerLostAfter;
    if ((!peers_.empty() && !in_doubt) || now - called_ < kCallAgainAfter) return;
    called_ = now;
    const Socket& socket = peers_.emplace_back(srt_create_socket(), settings_.address).socket;
    try {
      configure(socket);
      srt_connect(socket.get(), address(), sizeof address_);
    } catch (const std::runtime_error&) {
      trouble_ = "libsrt cannot make a socket with this passphrase";
      peers_.pop_back();
    }
  }

  void drop_dead_peers() {
    peers_.remove_if([&](SrtPeer& peer) {
      const SRT_SOCKSTATUS state = srt_getsockstate(peer.socket.get());
      const bool was_connected = std::exchange(peer.connected, state == SRTS_CONNECTED);
      if (peer.connected) return false;
      // A refused call stays in the state of connecting, and only its reason tells.
      const int rejection = srt_getrejectreason(peer.socket.get());
      if (was_connected) {
        trouble_ = listener_ ? kNoCaller : "the SRT line has broken";
      } else if (rejection != SRT_REJ_UNKNOWN && !listener_) {
        trouble_ = words_for(rejection);
      }
      return state != SRTS_CONNECTING || rejection != SRT_REJ_UNKNOWN;
    });
  }

  void measure(SrtPeer& peer, Ticks elapsed) {
    SRT_TRACEBSTATS counts{};
    if (!peer.connected || srt_bstats(peer.socket.get(), &counts, 0) != 0) return;
    const std::int64_t heard = settings_.sends ? counts.pktRecvACKTotal : counts.pktRecvTotal;
    if (std::exchange(peer.heard, heard) != heard) {
      peer.silence = {};
      peer.owes_answer = false;
    } else if (!settings_.sends || peer.owes_answer) {
      peer.silence += elapsed;
    }
    if (settings_.sends || &peer != &peers_.front()) return;
    // libsrt counts nothing when its buffer is full. It holds the sender back, which then drops.
    // The room also reads as 0 while the socket is locked, so the packets must be there too.
    const std::int64_t dropped =
        counts.pktRcvDropTotal - std::exchange(peer.dropped, counts.pktRcvDropTotal);
    const bool full =
        counts.byteAvailRcvBuf / kSrtMss < buffered_ / 16 && counts.pktRcvBuf > buffered_ / 2;
    if (full) overruns_ += std::max<std::int64_t>(dropped, 1);
  }

  void choose_sender(Ticks elapsed) {
    if (peers_.size() < 2) return;
    if (peers_.front().silence >= kReplacedAfter) {
      const auto live = std::find_if(
          std::next(peers_.begin()), peers_.end(),
          [](const SrtPeer& peer) { return peer.heard > 0 && peer.silence < kReplacedAfter; });
      if (live == peers_.end()) return;
      peers_.pop_front();
      peers_.splice(peers_.begin(), peers_, live);
      return;
    }
    for (auto peer = std::next(peers_.begin()); peer != peers_.end();) {
      peer->waited += elapsed;
      const bool leaves = peer->waited >= kPeerLostAfter;
      if (leaves && listener_) turn_away(net::Discard::Reason::kSecondCaller, peer->address);
      peer = leaves ? peers_.erase(peer) : std::next(peer);
    }
  }

  void check_peers(net::Uptime now) {
    if (now - checked_ < kCheckPeersEvery) return;
    // A stall of our own is not the peer's silence.
    const Ticks elapsed = std::min(now - std::exchange(checked_, now), 2 * kCheckPeersEvery);
    for (SrtPeer& peer : peers_) measure(peer, elapsed);
    const auto is_lost = [](const SrtPeer& peer) { return peer.silence >= kPeerLostAfter; };
    if (std::ranges::any_of(peers_, is_lost)) trouble_ = "the SRT peer is silent";
    if (settings_.sends) {
      peers_.remove_if(is_lost);
    } else {
      choose_sender(elapsed);
    }
  }

  /// What a waiting peer has sent meanwhile would be a repeat if that peer took over.
  void drop_what_waits() {
    std::array<char, net::kLargestDatagram> unused;
    for (auto peer = std::next(peers_.begin()); peer != peers_.end(); ++peer) {
      while (srt_recvmsg(peer->socket.get(), unused.data(), static_cast<int>(unused.size())) > 0) {
      }
    }
  }

  /// Returns whether anything has come.
  bool receive(SrtPeer& peer, net::Uptime now) {
    bool has_come = false;
    Message message{.from = peer.address};
    const auto room = std::span{message.bytes}.subspan(rtp::kHeaderSize);
    for (SRT_MSGCTRL control = srt_msgctrl_default;;) {
      const int size = srt_recvmsg2(peer.socket.get(), reinterpret_cast<char*>(room.data()),
                                    static_cast<int>(room.size()), &control);
      if (size <= 0) return has_come;
      has_come = true;
      peer.silence = {};
      message.size = static_cast<std::size_t>(size);
      if (has_rtp_header(peer, room.first(message.size), now)) {
        std::shift_left(message.bytes.begin(), message.bytes.end(), rtp::kHeaderSize);
      } else {
        rtp::write_header({.type = rtp::kMp2t,
                           .sequence = static_cast<std::uint16_t>(control.pktseq),
                           .ssrc = static_cast<std::uint32_t>(peer.socket.get())},
                          message.bytes);
        message.size += rtp::kHeaderSize;
      }
      if (!messages_.push(message)) ++overruns_;
    }
  }

  /// A gateway may put RTP into SRT as it is.
  static bool has_rtp_header(SrtPeer& peer, ts::ByteView message, net::Uptime now) {
    using enum rtp::Evidence;
    if (peer.framing != rtp::Framing::kBare && rtp::is_rtcp(message)) return true;
    const rtp::Evidence evidence = peer.probe.judge(message);
    peer.framing = rtp::next_framing(peer.framing, evidence, now - peer.framed);
    const bool is_rtp = peer.framing == rtp::Framing::kRtp;
    if (evidence == (is_rtp ? kRtp : kBare)) peer.framed = now;
    return is_rtp;
  }

  /// libsrt drops what a slow peer's buffer has no room for, so no peer holds up another.
  void send_all() {
    while (const auto message = messages_.pop()) {
      bool sent = false;
      for (SrtPeer& peer : peers_) {
        peer.owes_answer = peer.connected;
        sent |=
            srt_sendmsg2(peer.socket.get(), reinterpret_cast<const char*>(message->bytes.data()),
                         static_cast<int>(message->size), nullptr) > 0;
      }
      if (!sent && settings_.needs_peer) ++unsent_;
    }
  }

  void step() {
    const net::Uptime now = platform::uptime();
    listener_ ? accept_callers(*listener_) : call(now);
    drop_dead_peers();
    check_peers(now);
    connected_ = std::ranges::any_of(peers_, [](const SrtPeer& peer) {
      return peer.connected && peer.silence < kPeerLostAfter;
    });
    if (settings_.sends) {
      send_all();
    } else if (!peers_.empty() && peers_.front().connected) {
      if (receive(peers_.front(), now)) drop_what_waits();
    }
  }

  static constexpr const char* kNoCaller =
      "no SRT caller has come, or none with the same passphrase and stream id";

  Settings settings_;
  std::string passphrase_;
  sockaddr_in address_ = net::to_sockaddr(settings_.address);
  int buffered_ =
      static_cast<int>(kFastestLine.time_for(std::int64_t{SRT_LIVE_DEF_PLSIZE} * 8)
                           .count_in(settings_.latency + kBufferedBeyondLatency));  // In packets.
  std::mutex discarding_;  // Between this port's thread and libsrt's.
  platform::Ring<net::Discard> discards_{16};
  Library library_;

  // The packet thread's.
  Receiver receiver_;
  net::Endpoint sender_;
  net::PortStatus status_;

  platform::Ring<Message> messages_{settings_.sends ? kQueuedToSend : kQueued};
  std::atomic<bool> connected_{false};
  std::atomic<std::int64_t> overruns_{0};
  std::atomic<std::int64_t> unsent_{0};
  std::atomic<const char*> trouble_{"the SRT listener has not answered yet"};

  // The port's own thread's.
  std::optional<Socket> listener_;
  std::list<SrtPeer> peers_;  // An input takes from the first.
  net::Uptime checked_ = platform::kBeforeBoot;
  net::Uptime called_ = platform::kBeforeBoot;
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<net::Port> open(const Settings& settings) {
  return std::make_unique<SrtPort>(settings);
}

}  // namespace sfn::srt
