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
std::vector<Bytes> make_sdt(const Sdt& sdt);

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

/// Moves an EIT section of at least 18 bytes to another service and stream, with a new CRC.
void readdress_eit(Bytes& section, ServiceId service, StreamId stream, NetworkId network);

/// The time in a TDT, or in a TOT whose CRC is right. Nothing for any other section.
std::optional<Utc> parse_time_table(ByteView section);
Bytes make_tdt(Utc time);
/// Gives a TOT that parse_time_table accepts a new time.
void set_tot_time(Bytes& tot, Utc time);

}  // namespace sfn::ts
