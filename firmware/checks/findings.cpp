#include "firmware/checks/findings.h"

#include <utility>

namespace sfn::analysis {

CheckName name_of(Check check) {
  constexpr auto kNames = std::to_array<CheckName>({
      {"1.1", "TS_sync_loss"},
      {"1.2", "Sync_byte_error"},
      {"1.3.a", "PAT_error_2"},
      {"1.4", "Continuity_count_error"},
      {"1.5.a", "PMT_error_2"},
      {"1.6", "PID_error"},
      {"2.1", "Transport_error"},
      {"2.2", "CRC_error"},
      {"2.3a", "PCR_repetition_error"},
      {"2.3b", "PCR_discontinuity_indicator_error"},
      {"2.4", "PCR_accuracy_error"},
      {"2.5", "PTS_error"},
      {"2.6", "CAT_error"},
      {"3.1.a", "NIT_actual_error"},
      {"3.2", "SI_repetition_error"},
      {"3.5.a", "SDT_actual_error"},
      {"3.6.a", "EIT_actual_error"},
      {"3.8", "TDT_error"},
      {"9.20.1", "MIP_timing_error"},
      {"9.20.2", "MIP_structure_error"},
      {"9.20.3", "MIP_presence_error"},
      {"9.20.4", "MIP_pointer_error"},
      {"9.20.5", "MIP_periodicity_error"},
      {"9.20.6", "MIP_ts_rate_error"},
      {"11.2.2.1", "T2MI_packet_type_error_1"},
      {"11.2.2.2", "T2MI_packet_type_error_2"},
      {"11.2.2.3", "T2MI_packet_count_error"},
      {"11.2.2.4", "T2MI_CRC_error"},
      {"11.2.2.5", "T2MI_payload_error"},
      {"11.2.2.6", "T2MI_plp_num_blocks_error"},
      {"11.2.2.7", "T2MI_transmission_order_error"},
      {"11.2.2.8", "T2MI_DVB-T2_Timestamp_error"},
      {"11.2.2.9", "T2MI_DVB-T2_Timestamp_discontinuity"},
      {"11.2.2.10", "T2MI_T2_frame_length_error"},
      {"11.2.3.1", "T2MI_MIP_timestamp_error"},
      {"11.2.3.2", "T2MI_MIP_individual_addressing_error"},
      {"11.2.3.3", "T2MI_MIP_continuity_error"},
      {"11.2.3.4", "T2MI_MIP_CRC_error"},
      {"11.2.4.1", "T2MI_bandwidth_consistency_error"},
      {"11.2.4.2", "T2MI_DVB-T2_Timestamp_leap_second_error"},
      {"-", "Baseband_frame_error"},
      {"-", "In_band_signalling_error"},
      {"-", "Receiver_buffer_error"},
  });
  static_assert(kNames.size() == static_cast<std::size_t>(Check::kReceiverBuffer) + 1);
  return kNames.at(static_cast<std::size_t>(check));
}

void Findings::offer(Check first, Check last) {
  for (auto check = static_cast<int>(first); check <= static_cast<int>(last); ++check) {
    results_[static_cast<Check>(check)];
  }
}

Finding Findings::collect(Check check) {
  Finding& finding = results_[check];
  return std::exchange(finding, {.tested = finding.tested});
}

void Findings::fail(Check check, Position where, std::string_view detail) {
  Finding& finding = results_[check];
  finding.tested = true;
  if (finding.failures++ > 0) return;
  finding.first = where;
  finding.detail = detail;
}

}  // namespace sfn::analysis
