#include "firmware/core/channel/message.h"

#include "firmware/core/ts/crc.h"

namespace sfn::channel {
namespace {

constexpr unsigned kFormat = 1;
constexpr std::size_t kSignatureSize = std::tuple_size_v<Signature>;
constexpr int kTimeBits = 48;

ts::ByteView signed_part(ts::ByteView section) {
  return section.first(section.size() - kSignatureSize - ts::kCrcSize);
}

}  // namespace

void put_time(ts::BitWriter& out, Time time) {
  out.put(kTimeBits, time.time_since_epoch().count());
}

Time get_time(ts::BitReader& in) {
  return std::min(Time{in.get<std::int64_t>(kTimeBits) * 1ms}, kEndOfTime);
}

std::optional<Message> Message::parse(ts::ByteView section) {
  const auto checked = ts::Section::check(section);
  if (!checked || section.size() < kEnvelopeSize) return {};
  const ts::SectionHeader header = checked->header();
  const auto unit = static_cast<Unit>(header.extension & 0xFFU);
  if (header.extension >> 8U != kFormat || (unit != Unit::kFirst && unit != Unit::kSecond))
    return {};
  ts::BitReader in{checked->body()};
  return Message{.kind = static_cast<Kind>(header.table),
                 .unit = unit,
                 .key = in.get<KeyId>(32),
                 .time = get_time(in),
                 .payload = in.take(section.size() - kEnvelopeSize),
                 .section = section};
}

const PublicKey* Message::signer_among(std::span<const PublicKey> keys) const {
  const auto found = std::ranges::find(keys, key, &PublicKey::id);
  return found == keys.end() ? nullptr : &*found;
}

bool Message::is_signed_by(const PublicKey& signer) const {
  const ts::ByteView text = signed_part(section);
  Signature signature{};
  std::ranges::copy(section.subspan(text.size(), kSignatureSize), signature.begin());
  return signer.has_signed(text, signature);
}

ts::Bytes seal(Kind kind, Unit unit, Time time, ts::ByteView payload, const SecretKey& key) {
  ts::BitWriter body;
  put_time(body.put(32, key.public_half().id()), time);
  body.append(payload).append(Signature{});
  const auto extension = static_cast<std::uint16_t>(kFormat << 8U | static_cast<unsigned>(unit));
  const ts::Bytes blank =
      ts::make_section({static_cast<ts::TableId>(kind), extension}, body.bytes());
  const ts::ByteView text = signed_part(blank);
  return ts::with_crc(ts::BitWriter{}.append(text).append(key.sign(text)).bytes());
}

}  // namespace sfn::channel
