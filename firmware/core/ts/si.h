#pragma once

#include "firmware/core/ts/psi.h"

namespace sfn::ts {

/// One service in an SDT (EN 300 468, 5.2.3).
struct ServiceEntry {
  ServiceId id{};
  bool eit_schedule = false;
  bool eit_present_following = false;
  unsigned running_status = 0;
  bool scrambled = false;
  Descriptors descriptors{};
};

/// running_status (EN 300 468, table 6).
inline constexpr unsigned kRunning = 4;

struct Sdt {
  StreamId stream{};
  NetworkId original_network{};
  unsigned version = 0;
  std::vector<ServiceEntry> services{};
};

Sdt parse_sdt(const Table& table);
std::vector<Bytes> make_sdt(const Sdt& sdt, TableId table = TableId::kSdt);

/// One transport stream in a NIT (EN 300 468, 5.2.1).
struct StreamEntry {
  StreamId stream{};
  NetworkId original_network{};
  Descriptors descriptors{};
};

struct Nit {
  NetworkId network{};
  unsigned version = 0;
  Descriptors descriptors{};
  std::vector<StreamEntry> streams{};
};

Nit parse_nit(const Table& table);
/// Each stream's entry must fit a section.
std::vector<Bytes> make_nit(const Nit& nit);

/// Up to the first event (EN 300 468, 5.2.4). The next three need that and a CRC.
inline constexpr std::size_t kEitHeaderSize = 14;
ServiceAddress address_of_eit(ByteView section);
/// Makes it a section of "EIT other". It leaves the CRC as it was.
void make_eit_other(Bytes& section);
/// Moves it to another service and stream, with a new CRC.
void readdress_eit(Bytes& section, ServiceId service, StreamId stream, NetworkId network);

/// The time in a TDT, or in a TOT whose CRC is right. Nothing for any other section.
std::optional<Utc> parse_time_table(ByteView section);
Bytes make_tdt(Utc time);

/// A region's offset from UTC, and its next change (EN 300 468, 6.2.20).
struct LocalTimeOffset {
  std::string country;  ///< Three letters of ISO 3166.
  int region = 0;
  std::chrono::minutes offset{};
  Utc change{};
  std::chrono::minutes next_offset{};  ///< The two share one sign.
};
/// With at most 19 offsets.
Bytes make_tot(Utc time, std::span<const LocalTimeOffset> offsets);
/// Gives a TOT that parse_time_table accepts a new time.
void set_tot_time(Bytes& tot, Utc time);

}  // namespace sfn::ts
