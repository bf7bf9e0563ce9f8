#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/sfnd/outages/mark_file.h"
#include "firmware/sfnd/outages/outage_record.h"

namespace sfn::site {

/// The outage records of a box's multiplexes, and when they are written. See docs/availability.md.
class OutageRecords {
 public:
  /// A power cut can lose this much of the record.
  static constexpr Ticks kSyncInterval = 50s;

  /// With an empty `state` folder, nothing outlasts the process.
  OutageRecords(const std::filesystem::path& state, const platform::Machine& machine,
                daemon::Journal& journal);

  /// It begins one if there is none. The reference holds until the multiplex is renamed.
  OutageRecord& of(const std::string& multiplex);
  void rename(const std::string& from, const std::string& to);
  /// Writes what is due. `in_use` are the multiplexes of the settings.
  void keep(std::span<const std::string> in_use, bool at_once, daemon::Conditions& conditions);

 private:
  std::filesystem::path folder_of(const std::string& multiplex) const;
  void forget_oldest(std::span<const std::string> in_use);
  void write(const MarkFile::Marks& marks, bool durably);

  std::filesystem::path folder_;
  const platform::Machine& machine_;
  MarkFile mark_file_;
  std::map<std::string, OutageRecord> records_;
  Uptime written_ = kBeforeBoot;
  std::ptrdiff_t written_off_air_ = 0;  // So many of the marks had an open outage then.
  Uptime synced_ = kBeforeBoot;
  std::set<std::string> synced_names_;
  std::string fault_;
};

}  // namespace sfn::site
