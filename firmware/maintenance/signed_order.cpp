#include "firmware/maintenance/signed_order.h"

#include <fmt/core.h>

#include "platform/descriptor.h"

namespace sfn::maintenance {
namespace {

// No message of the control channel starts like this, so neither signature can pass for the other.
constexpr std::string_view kOrderFormat = "sfnsync order 1\n";
constexpr std::size_t kOrderHeadSize = kOrderFormat.size() + sizeof(channel::KeyId);
constexpr std::size_t kOrderSignatureSize = std::tuple_size_v<channel::Signature>;

void refuse_if_too_large(std::size_t size) {
  if (size <= kLargestOrder) return;
  throw std::invalid_argument{fmt::format(
      "the order has {} bytes, and the limit is {}; name fewer sites in it", size, kLargestOrder)};
}

bool has_sound_times(const Order& order) {
  const auto is_sound = [](std::int64_t seconds) {
    return seconds >= 0 && seconds < seconds_of(channel::kEndOfTime);
  };
  return is_sound(order.issued()) && is_sound(order.expiry()) && is_sound(order.at()) &&
         std::ranges::all_of(order.earlier(), [&](const Order::Lifetime& earlier) {
           return is_sound(earlier.expiry()) && earlier.serial() < order.serial();
         });
}

}  // namespace

Place place_of(const Order& order) {
  Place place{lifetime_of(order), date_of(order.issued())};
  for (const auto& earlier : order.earlier())
    place.earlier.push_back({Serial{earlier.serial()}, date_of(earlier.expiry())});
  return place;
}

SignedOrder sign_order(const Order& order, const channel::SecretKey& owner) {
  const channel::KeyId key = owner.public_half().id();
  ts::BitWriter out;
  out.append(platform::bytes_of(kOrderFormat)).put(32, key);
  out.append(platform::bytes_of(order.SerializeAsString()));
  out.append(owner.sign(out.bytes()));
  refuse_if_too_large(out.bytes().size());
  return {order, key, std::string{platform::text_of(out.bytes())}};
}

SignedOrder open_order(std::string bytes, std::span<const channel::PublicKey> owners) {
  refuse_if_too_large(bytes.size());
  if (!bytes.starts_with(kOrderFormat) || bytes.size() <= kOrderHeadSize + kOrderSignatureSize)
    throw std::invalid_argument{"it is no signed order; make one with sfntool order"};
  const ts::ByteView all = platform::bytes_of(bytes);
  const ts::ByteView text = all.first(all.size() - kOrderSignatureSize);
  const channel::KeyId key{ts::load32(all, kOrderFormat.size())};
  const auto owner = std::ranges::find(owners, key, &channel::PublicKey::id);
  if (owner == owners.end()) {
    throw UnknownSigner{
        fmt::format("it is signed with the key that starts with {:08x}, which is no owner_key here",
                    static_cast<std::uint32_t>(key))};
  }
  channel::Signature signature{};
  std::ranges::copy(all.last(kOrderSignatureSize), signature.begin());
  if (!owner->has_signed(text, signature))
    throw std::invalid_argument{"its signature is wrong, so it is damaged or forged"};
  Order order;
  if (!order.ParseFromString(std::string{platform::text_of(text.subspan(kOrderHeadSize))}) ||
      order.serial() == 0 || !has_sound_times(order))
    throw std::invalid_argument{"it is signed, but it is no valid order"};
  return {std::move(order), key, std::move(bytes)};
}

}  // namespace sfn::maintenance
