// Real sockets, on the loopback interface.
#include <gtest/gtest.h>
#include <sys/socket.h>

#include <set>
#include <thread>

#include "drivers/feed/network_source.h"
#include "drivers/net/socket_port.h"
#include "drivers/rtp/datagram.h"
#include "drivers/srt/srt_port.h"

namespace sfn::net {
namespace {

Endpoint free_loopback_endpoint() {
  const platform::Descriptor socket{::socket(AF_INET, SOCK_DGRAM, 0)};
  sockaddr_in address = to_sockaddr({Ipv4{0x7F000001}, 0});
  socklen_t size = sizeof address;
  EXPECT_EQ(bind(socket.get(), reinterpret_cast<sockaddr*>(&address), size), 0);
  EXPECT_EQ(getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &size), 0);
  return from_sockaddr(address);
}

TEST(KernelSocket, ThatHasDroppedPlainUdpTellsOfABreak) {
  const Endpoint address = free_loopback_endpoint();
  SocketPort port;
  int breaks = 0;
  const std::array paths{feed::Path{&port, {address}}};
  const feed::NetworkSource source{paths, false, 20ms,
                                   [&](const ts::Batch& batch) { breaks += batch.broken ? 1 : 0; }};
  const std::vector packets(340, ts::null_packet());
  const auto send = [&](int datagrams) {
    for (; datagrams > 0; --datagrams) port.send(address, ts::as_bytes(packets));
    while (port.poll(Uptime{1s}) > 0) {
    }
  };
  send(2);
  EXPECT_EQ(breaks, 0);
  send(400);
  for (int round = 0; round < 1000 && port.status().overruns == 0; ++round) send(1);
  send(2);
  EXPECT_GT(port.status().overruns, 0);
  EXPECT_GT(breaks, 0);
}

TEST(SrtCaller, ThatTakesOverDoesNotRepeatWhatItSentWhileItWaited) {
  constexpr ts::Pid kOfFirst{0x101};
  constexpr ts::Pid kWhileWaiting{0x102};
  constexpr ts::Pid kAfterwards{0x103};
  const Endpoint address = free_loopback_endpoint();
  const auto input = srt::open({.address = address, .listens = true, .latency = 20ms});
  std::multiset<ts::Pid> heard;
  input->listen({}, [&](ts::ByteView bytes, Uptime /*now*/) {
    heard.insert(ts::as_packets(bytes.subspan(rtp::kHeaderSize)).front().pid());
  });
  const auto call = [&] { return srt::open({.address = address, .sends = true, .latency = 20ms}); };
  const auto send = [&](Port& caller, ts::Pid pid) {
    caller.send({}, ts::as_bytes(std::vector(7, ts::Packet::stuffing(pid))));
    std::this_thread::sleep_for(2ms);
    input->poll(platform::uptime());
  };
  const auto send_until_heard = [&](Port& caller, ts::Pid pid, std::size_t count) {
    heard.clear();
    for (int round = 0; round < 5000 && heard.count(pid) < count; ++round) send(caller, pid);
    EXPECT_GE(heard.count(pid), count);
  };
  const auto first = call();
  send_until_heard(*first, kOfFirst, 1);
  const auto second = call();
  for (int round = 0; round < 5000 && second->status().sent < 20; ++round) {
    send(*first, kOfFirst);
    send(*second, kWhileWaiting);
  }
  send_until_heard(*first, kOfFirst, 150);
  send_until_heard(*second, kAfterwards, 1);
  EXPECT_EQ(heard.count(kWhileWaiting), 0);
}

}  // namespace
}  // namespace sfn::net
