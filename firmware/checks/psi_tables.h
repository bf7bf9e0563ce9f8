#pragma once

#include <map>

#include "firmware/core/ts/si.h"

namespace sfn::analysis {

/// The latest PAT, PMTs, CAT, SDT and NIT of a stream.
class PsiTables {
 public:
  PsiTables();

  /// True if the packet changed a table.
  bool read(const ts::Packet& packet);

  bool has_pat() const { return pat_.table().has_value(); }
  /// The PAT and the PMT of each of its services.
  bool has_psi() const { return has_pat() && pmts_.size() >= programs_.size(); }
  ts::StreamId stream() const { return stream_; }
  const std::vector<ts::Program>& programs() const { return programs_; }
  const std::map<ts::ServiceId, ts::Pmt>& pmts() const { return pmts_; }
  bool is_pmt_pid(ts::Pid pid) const;
  const std::optional<ts::Descriptors>& cat() const { return cat_descriptors_; }
  const std::optional<ts::Sdt>& sdt() const { return parsed_sdt_; }
  std::optional<ts::Nit> nit() const;
  const ts::ServiceEntry* entry(ts::ServiceId service) const;
  /// In UTF-8. Empty if the SDT gives none.
  std::string name_of(ts::ServiceId service) const;
  /// The service_type. Without one in the SDT, it is that of television.
  int type_of(ts::ServiceId service) const;

 private:
  bool take(ts::Pid pid, const ts::Section& section);
  void follow_pat(const ts::Table& table);

  std::map<ts::Pid, ts::SectionReader> readers_;
  ts::TableCollector pat_;
  ts::TableCollector cat_;
  ts::TableCollector sdt_;
  ts::TableCollector nit_;
  std::map<ts::ServiceId, ts::TableCollector> pmt_collectors_;
  ts::StreamId stream_{};
  std::vector<ts::Program> programs_;
  std::map<ts::ServiceId, ts::Pmt> pmts_;
  std::optional<ts::Descriptors> cat_descriptors_;
  std::optional<ts::Sdt> parsed_sdt_;
};

/// The PIDs that a PMT names: components, PCR and ECMs, each once.
std::vector<ts::Pid> pids_of(const ts::Pmt& pmt);

}  // namespace sfn::analysis
