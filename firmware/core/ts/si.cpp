#include "firmware/core/ts/si.h"

#include "firmware/core/ts/crc.h"

namespace sfn::ts {
namespace {

constexpr std::chrono::days kUnixEpochMjd{40587};
constexpr std::size_t kTdtSize = 8;  // EN 300 468, 5.2.5.

/// Adds an entry to the last loop, or to a new one if that would outgrow `room`.
void add_entry(std::vector<Bytes>& loops, const Bytes& entry, std::size_t room) {
  if (loops.back().size() + entry.size() > room) loops.emplace_back();
  loops.back().insert(loops.back().end(), entry.begin(), entry.end());
}

std::vector<Bytes> make_sections(SectionHeader header, const std::vector<Bytes>& bodies) {
  std::vector<Bytes> sections;
  header.last_number = static_cast<unsigned>(bodies.size() - 1);
  for (const auto& body : bodies) {
    sections.push_back(make_section(header, body));
    ++header.number;
  }
  return sections;
}

/// EN 300 468 annex C: the MJD, then hours, minutes and seconds in BCD.
Bytes encode_time(Utc time) {
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const Ticks rest = time - day;
  BitWriter out;
  out.put(16, (day.time_since_epoch() + kUnixEpochMjd).count());
  for (const auto part : {rest / 1h, rest / 1min % 60, rest / 1s % 60}) {
    out.put(4, part / 10).put(4, part % 10);
  }
  return out.bytes();
}

}  // namespace

// EN 300 468, 5.2.3, table 5.
Sdt parse_sdt(const Table& table) {
  Sdt sdt{.stream = StreamId{table.extension}, .version = table.version};
  for (const auto& body : table.bodies) {
    BitReader in{body};
    sdt.original_network = in.get<NetworkId>(16);
    for (in.skip(8); in.more();) {
      ServiceEntry entry{.id = in.get<ServiceId>(16)};
      in.skip(6);
      entry.eit_schedule = in.get<bool>(1);
      entry.eit_present_following = in.get<bool>(1);
      entry.running_status = in.get<unsigned>(3);
      entry.scrambled = in.get<bool>(1);
      entry.descriptors = parse_descriptors(in.counted(12));
      if (in.ok()) sdt.services.push_back(std::move(entry));
    }
  }
  return sdt;
}

// EN 300 468, 5.2.3, table 5.
std::vector<Bytes> make_sdt(const Sdt& sdt, TableId table) {
  std::vector<Bytes> bodies(1);
  for (const auto& service : sdt.services) {
    BitWriter entry;
    entry.put(16, service.id).ones(6).put(1, service.eit_schedule);
    entry.put(1, service.eit_present_following).put(3, service.running_status);
    entry.put(1, service.scrambled).counted(12, encode(service.descriptors));
    add_entry(bodies, entry.bytes(), kLongestTableBody - 3);
  }
  for (auto& body : bodies) {
    body = BitWriter{}.put(16, sdt.original_network).ones(8).append(body).bytes();
  }
  return make_sections({.table = table, .extension = number(sdt.stream), .version = sdt.version},
                       bodies);
}

// EN 300 468, 5.2.1, table 3.
Nit parse_nit(const Table& table) {
  Nit nit{.network = NetworkId{table.extension}, .version = table.version};
  for (const auto& body : table.bodies) {
    BitReader in{body};
    in.skip(4);
    for (auto& descriptor : parse_descriptors(in.counted(12))) {
      nit.descriptors.push_back(std::move(descriptor));
    }
    in.skip(4);
    for (BitReader loop{in.counted(12)}; loop.more();) {
      StreamEntry entry{.stream = loop.get<StreamId>(16),
                        .original_network = loop.get<NetworkId>(16)};
      loop.skip(4);
      entry.descriptors = parse_descriptors(loop.counted(12));
      if (loop.ok()) nit.streams.push_back(std::move(entry));
    }
  }
  return nit;
}

// EN 300 468, 5.2.1, table 3.
std::vector<Bytes> make_nit(const Nit& nit) {
  // The network's own descriptors go in the first section alone (TR 101 211, 4.1.11.1).
  Bytes first_loop = encode(nit.descriptors);
  std::vector<Bytes> bodies(1);
  for (const auto& stream : nit.streams) {
    BitWriter entry;
    entry.put(16, stream.stream).put(16, stream.original_network);
    entry.ones(4).counted(12, encode(stream.descriptors));
    add_entry(bodies, entry.bytes(),
              kLongestTableBody - 4 - (bodies.size() == 1 ? first_loop.size() : 0));
  }
  for (auto& body : bodies) {
    body = BitWriter{}.ones(4).counted(12, first_loop).ones(4).counted(12, body).bytes();
    first_loop.clear();
  }
  return make_sections(
      {.table = TableId::kNit, .extension = number(nit.network), .version = nit.version}, bodies);
}

// EN 300 468, 5.2.4, table 7.
ServiceAddress address_of_eit(ByteView section) {
  return {{NetworkId{load16(section, 10)}, StreamId{load16(section, 8)}},
          ServiceId{load16(section, 3)}};
}

// EN 300 468, tables 2 and 7: table_id and last_table_id.
void make_eit_other(Bytes& section) {
  for (std::uint8_t* id : {section.data(), &section[kEitHeaderSize - 1]}) {
    if (TableId{*id} == TableId::kEitPresentFollowing) *id += 1;
    if (*id >> 4U == 5) *id += 0x10;
  }
}

// EN 300 468, 5.2.4, table 7.
void readdress_eit(Bytes& section, ServiceId service, StreamId stream, NetworkId network) {
  store16(section, 3, number(service));
  store16(section, 8, number(stream));
  store16(section, 10, number(network));
  seal(section);
}

// EN 300 468, 5.2.5 and 5.2.6: in both, UTC_time (annex C) follows section_length.
std::optional<Utc> parse_time_table(ByteView section) {
  if (section.size() < kTdtSize) return {};
  const TableId table{section[0]};
  const bool tdt = table == TableId::kTdt && section.size() == kTdtSize;
  const bool tot = table == TableId::kTot && section.size() >= 14 && crc32(section) == 0;
  if (!tdt && !tot) return {};

  BitReader in{section.subspan(3)};
  std::chrono::days day{in.get(16)};
  // The 16-bit MJD wraps in April 2038. No broadcast dates from before 1970.
  if (day < kUnixEpochMjd) day += std::chrono::days{0x10000};
  std::chrono::seconds time{};
  for (const int most : {23, 59, 60}) {
    const int tens = in.get(4);
    const int units = in.get(4);
    if (units > 9 || tens * 10 + units > most) return {};
    time = time * 60 + (tens * 10 + units) * 1s;
  }
  return Utc{day - kUnixEpochMjd + time};
}

// EN 300 468, 5.2.5, table 8. The four bits are section_syntax_indicator and three reserved.
Bytes make_tdt(Utc time) {
  return BitWriter{}.put(8, TableId::kTdt).put(4, 0b0111).counted(12, encode_time(time)).bytes();
}

// EN 300 468, 5.2.6, table 9, and 6.2.20, table 69.
Bytes make_tot(Utc time, std::span<const LocalTimeOffset> offsets) {
  BitWriter loop;
  const auto put_offset = [&](std::chrono::minutes offset) {
    const auto size = std::chrono::abs(offset);
    for (const auto part : {size / 1h, size / 1min % 60}) loop.put(4, part / 10).put(4, part % 10);
  };
  for (const auto& one : offsets) {
    for (const char letter : one.country) loop.put(8, letter);
    loop.put(6, one.region).ones(1).put(1, one.offset < 0s || one.next_offset < 0s);
    put_offset(one.offset);
    loop.append(encode_time(one.change));
    put_offset(one.next_offset);
  }
  BitWriter body;
  body.append(encode_time(time))
      .ones(4)
      .counted(12, encode({{Tag::kLocalTimeOffset, loop.bytes()}}));
  BitWriter out;
  out.put(8, TableId::kTot).put(4, 0b0111).put(12, body.bytes().size() + kCrcSize);
  return with_crc(out.append(body.bytes()).bytes());
}

// EN 300 468, 5.2.6, table 9.
void set_tot_time(Bytes& tot, Utc time) {
  std::ranges::copy(encode_time(time), tot.begin() + 3);
  seal(tot);
}

}  // namespace sfn::ts
