#include "drivers/rtp/sender.h"

#include <algorithm>
#include <random>

#include "firmware/core/ts/copy.h"

namespace sfn::rtp {
namespace {

constexpr std::uint8_t kFecType = 96;

}  // namespace

Numbering Numbering::random() {
  std::random_device device;
  return {device(), static_cast<std::uint16_t>(device())};
}

Sender::Sender(std::vector<Destination> destinations, std::optional<FecMatrix> fec,
               Numbering numbering)
    : destinations_(std::move(destinations)),
      matrix_(fec),
      fec_(fec),
      // Parity has an SSRC of 0 (SMPTE 2022-1, 8.3), and the media shares it.
      ssrc_(fec ? 0 : numbering.ssrc),
      sequence_(numbering.sequence) {
  for (const auto& [port, url] : destinations_) port->prepare(url.where.to);
}

bool Sender::send(ts::Packets packets, Uptime due, Ticks spacing) {
  bool whole = true;
  while (!packets.empty()) {
    if (held_ == 0) due_ = due;
    const auto part = packets.first(std::min(packets.size(), kPacketsPerDatagram - held_));
    ts::copy(ts::as_bytes(part), &bytes_[kHeaderSize + held_ * ts::kPacketSize]);
    packets = packets.subspan(part.size());
    held_ += part.size();
    due += spacing * std::ssize(part);
    if (held_ == kPacketsPerDatagram) whole &= emit(held_ * ts::kPacketSize);
  }
  return whole;
}

void Sender::resume_at(std::int64_t datagram) {
  held_ = 0;
  sequence_ = static_cast<std::uint16_t>(datagram);
  if (!matrix_) return;
  const std::int64_t size = std::int64_t{matrix_->columns} * matrix_->rows;
  const std::int64_t next_matrix = ceil_div(datagram, size);
  before_matrix_ = next_matrix * size - datagram;
  column_sequence_ = static_cast<std::uint16_t>(next_matrix * matrix_->columns);
  row_sequence_ = static_cast<std::uint16_t>(next_matrix * matrix_->rows);
  fec_.emplace(*matrix_);
}

void Sender::finish(Uptime now) {
  while (held_ > 0) send({&ts::null_packet(), 1}, now);
}

void Sender::send_break(Uptime now) {
  // Two halves in a row would read as one whole packet, and so as no break.
  if (held_ == 0 && ends_in_break_) return;
  if (held_ == 0) due_ = now;
  const std::size_t whole = held_ * ts::kPacketSize;
  ts::copy(ts::lost_packet().bytes, &bytes_[kHeaderSize + whole]);
  emit(whole + ts::kPacketSize / 2);
}

bool Sender::emit(std::size_t size) {
  ends_in_break_ = size % ts::kPacketSize != 0;
  held_ = 0;
  const Datagram datagram{
      .type = kMp2t,
      .sequence = sequence_++,
      .timestamp = static_cast<std::uint32_t>(due_.time_since_epoch().count() / 300),
      .ssrc = ssrc_,
      .payload = ts::ByteView{bytes_}.subspan(kHeaderSize, size)};
  write_header(datagram, bytes_);
  bool sent = false;
  for (const auto& [port, url] : destinations_) {
    sent |= port->send(url.where.to,
                       url.rtp ? ts::ByteView{bytes_}.first(kHeaderSize + size) : datagram.payload);
  }
  if (!fec_) return sent;
  if (before_matrix_ > 0) {
    --before_matrix_;
    return sent;
  }
  const auto [column, row] = fec_->add(datagram);
  if (row != nullptr) emit_parity(*row, row_sequence_, kRowPortOffset, datagram.timestamp);
  if (column != nullptr) {
    emit_parity(*column, column_sequence_, kColumnPortOffset, datagram.timestamp);
  }
  return sent;
}

void Sender::emit_parity(const Parity& parity, std::uint16_t& sequence, int port_offset,
                         std::uint32_t timestamp) {
  std::array<std::uint8_t, net::kLargestDatagram> bytes{};
  write_header({.type = kFecType, .sequence = sequence++, .timestamp = timestamp}, bytes);
  const std::size_t size =
      kHeaderSize + write_parity(parity, std::span{bytes}.subspan(kHeaderSize));
  for (const auto& [port, url] : destinations_) {
    if (url.rtp)
      port->send(url.where.to.with_port_offset(port_offset), std::span{bytes}.first(size));
  }
}

}  // namespace sfn::rtp
