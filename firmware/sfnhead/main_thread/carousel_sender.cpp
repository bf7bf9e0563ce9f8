#include "firmware/sfnhead/main_thread/carousel_sender.h"

#include <fcntl.h>

#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

using maintenance::kRows;

constexpr Ticks kCarouselStep = 20ms;
constexpr Ticks kHeartbeatEvery = 500ms;
// A few orders rest, rather than go round faster.
constexpr Ticks kShortestOrderRound = 2s;
// So that steps which come late lose no rate.
constexpr Ticks kCarouselMakesUp = 100ms;
// On a carrier that is too full, shards give way to orders, and those to the heartbeat.
constexpr Ticks kQueueForShards = 100ms;
constexpr Ticks kQueueForOrders = 150ms;
constexpr Ticks kQueueForHeartbeat = 200ms;
constexpr Ticks kCarouselRateSpan = 5s;
constexpr Ticks kReadsAgainAfter = 10s;

Ticks time_for_packets(std::int64_t count, BitRate rate) {
  return rate.time_for(ts::kPacketBits).times(count);
}

}  // namespace

CarouselSender::CarouselSender(const Settings& settings, ChannelLink& link,
                               platform::Machine& machine)
    : settings_(settings.channel.value().maintenance.value()),
      unit_(settings.unit()),
      pid_(settings.carrier.service.maintenance_pid(unit_)),
      link_(link),
      carousel_(*link.carousel) {
  // A twentieth faster than both rates, and room for the heartbeat.
  const std::int64_t both = settings_.order_rate.per_second + settings_.firmware_rate.per_second;
  carousel_.spacing = time_for_packets(1, {both + both / 20 + 4000});
  thread_ = machine.start({"carousel",
                           [this](Uptime now) {
                             step(now);
                             return false;
                           },
                           kCarouselStep});
}

Ticks CarouselSender::round_of(std::span<const maintenance::OrderPart> parts) const {
  std::int64_t packets = 0;
  for (const auto& part : parts) {
    const std::size_t rest = maintenance::kPieceSize - part.bytes.size();
    packets += maintenance::kPacketsInASection - static_cast<std::int64_t>(rest / ts::kPayloadSize);
  }
  return std::max(time_for_packets(packets, settings_.order_rate), kShortestOrderRound);
}

void CarouselSender::load(Content content, Utc date) {
  // A new order goes first. Otherwise the round goes on from where it is.
  const maintenance::Serial newest =
      content_.parts.empty() ? maintenance::Serial::kNone : content_.parts.back().serial;
  const auto fresh =
      std::ranges::upper_bound(content.parts, newest, {}, &maintenance::OrderPart::serial);
  if (fresh != content.parts.end())
    next_part_ = static_cast<std::size_t>(fresh - content.parts.begin());
  if (next_part_ >= content.parts.size()) next_part_ = 0;

  const auto path_in = [](const Content& some) { return some.bundle ? some.bundle->bundle() : ""; };
  if (path_in(content) != path_in(content_)) {
    bundle_ = {};
    shard_due_ = kBeforeBoot;
    report_.with([](Report& report) { report.fault.clear(); });
    // The place follows from the time, so a restart repeats nothing. Twins are half a round apart,
    // so a site that hears both needs half the time.
    next_shard_ = date.time_since_epoch() /
                  time_for_packets(maintenance::kPacketsInASection, settings_.firmware_rate);
    if (content.bundle && unit_ == channel::Unit::kSecond)
      next_shard_ +=
          maintenance::blocks_in(content.bundle->manifest().size()) * std::int64_t{kRows / 2};
  }
  content_ = std::move(content);
}

bool CarouselSender::has_room(Ticks most) const {
  const auto packets = static_cast<std::size_t>(most / carousel_.spacing.load());
  return carousel_.outgoing.has_room(CarouselLink::kMostOutgoing - packets -
                                     static_cast<std::size_t>(most / kCarouselStep));
}

std::int64_t CarouselSender::send(ts::ByteView section) {
  std::vector<ts::Packet> packets;
  ts::packetize(section, pid_, packets);
  for (const ts::Packet& packet : packets) carousel_.outgoing.push(packet);
  packets_counted_ += std::ssize(packets);
  return std::ssize(packets);
}

void CarouselSender::send_heartbeat(Utc date) {
  maintenance::Heartbeat heartbeat{unit_, channel::time_of(date - link_.utc_behind.load())};
  if (!content_.parts.empty()) heartbeat.newest = content_.parts.back().serial;
  heartbeat.inventory = content_.inventory;
  for (const auto& owner : settings_.owner_keys) heartbeat.owners.push_back(owner.id());
  send(encode(heartbeat));
}

void CarouselSender::send_orders(Uptime now) {
  part_due_ = std::max(part_due_, now - kCarouselMakesUp);
  while (!content_.parts.empty() && part_due_ <= now && has_room(kQueueForOrders)) {
    if (next_part_ == 0 && now - round_begun_ < kShortestOrderRound) return;
    if (next_part_ == 0) round_begun_ = now;
    part_due_ += time_for_packets(send(encode(content_.parts[next_part_])), settings_.order_rate);
    next_part_ = (next_part_ + 1) % content_.parts.size();
  }
}

maintenance::Shard CarouselSender::next_shard() {
  const maintenance::BundleFiles& files = content_.bundle.value();
  const std::string path = files.bundle();
  if (!bundle_) bundle_ = platform::open_named(path, O_RDONLY);
  const std::int64_t blocks = maintenance::blocks_in(files.manifest().size());
  const std::int64_t block = next_shard_ % blocks;
  const auto row = static_cast<std::size_t>(next_shard_++ / blocks) % kRows;
  maintenance::Shard shard{maintenance::id_of(files.manifest()), static_cast<std::uint32_t>(block),
                           static_cast<std::uint8_t>(row)};
  const std::int64_t start = block * maintenance::kBlockSize;
  if (row < maintenance::kDataRows) {
    platform::read_at(bundle_.get(), start + static_cast<std::int64_t>(row * shard.bytes.size()),
                      shard.bytes, path);
  } else {
    platform::read_at(bundle_.get(), start, maintenance::bytes_in(*block_), path);
    shard.bytes = maintenance::shard_of(*block_, row);
  }
  return shard;
}

void CarouselSender::send_shards(Uptime now) {
  shard_due_ = std::max(shard_due_, now - kCarouselMakesUp);
  if (!content_.bundle || shard_due_ > now) return;
  std::string fault;
  try {
    while (shard_due_ <= now && has_room(kQueueForShards))
      shard_due_ += time_for_packets(send(encode(next_shard())), settings_.firmware_rate);
  } catch (const std::exception& error) {
    fault = ts::printable(error.what());
    bundle_ = {};
    shard_due_ = now + kReadsAgainAfter;
  }
  report_.with([&](Report& report) { report.fault = fault; });
}

void CarouselSender::step(Uptime now) {
  const auto date = link_.date(now);
  if (!date) return;
  if (auto fresh = new_content_.with([](auto& own) { return std::exchange(own, {}); }))
    load(std::move(*fresh), *date);
  if (now >= heartbeat_due_ && has_room(kQueueForHeartbeat)) {
    heartbeat_due_ = now + kHeartbeatEvery;
    send_heartbeat(*date);
  }
  send_orders(now);
  send_shards(now);
  if (now - counted_since_ < kCarouselRateSpan) return;
  const BitRate rate{std::exchange(packets_counted_, 0) * ts::kPacketBits * 1000 /
                     ((now - std::exchange(counted_since_, now)) / 1ms)};
  report_.with([&](Report& report) { report.rate = rate; });
}

}  // namespace sfn::head
