// Plants a box's SimulatedBox::FirmwareFault in the engine. The linker puts these functions in
// place of two that the engine calls; see tests/CMakeLists.txt.
#include "firmware/core/ts/psi.h"
#include "tests/network/simulator/simulated_box.h"

#define NULL_PACKET "_ZN3sfn2ts11null_packetEv"
#define MAKE_PAT "_ZN3sfn2ts8make_patENS0_8StreamIdEjSt4spanIKNS0_7ProgramELm18446744073709551615EE"

namespace sfn::test {
namespace {

using FirmwareFault = SimulatedBox::FirmwareFault;

bool is_planted(FirmwareFault fault, std::string_view thread) {
  const SimulatedBox* box = SimulatedBox::stepping;
  return box != nullptr && box->firmware_fault == fault && box->running_thread() == thread;
}

}  // namespace

using Programs = std::span<const ts::Program>;
const ts::Packet& real_null_packet() asm("__real_" NULL_PACKET);
const ts::Packet& planted_null_packet() asm("__wrap_" NULL_PACKET);
ts::Bytes real_make_pat(ts::StreamId stream, unsigned version,
                        Programs programs) asm("__real_" MAKE_PAT);
ts::Bytes planted_make_pat(ts::StreamId stream, unsigned version,
                           Programs programs) asm("__wrap_" MAKE_PAT);

const ts::Packet& planted_null_packet() {
  static const ts::Packet wrong = ts::Packet::stuffing(ts::Pid::kNull, 5);
  if (is_planted(FirmwareFault::kWitnessThrows, "witness"))
    throw std::out_of_range{"a planted fault"};
  return is_planted(FirmwareFault::kWrongNullPackets, "packets") ? wrong : real_null_packet();
}

ts::Bytes planted_make_pat(ts::StreamId stream, unsigned version, Programs programs) {
  if (stream == SimulatedBox::kThrowingStream ||
      is_planted(FirmwareFault::kNewTablesThrow, "packets"))
    throw std::out_of_range{"a planted fault"};
  return real_make_pat(stream, version, programs);
}

}  // namespace sfn::test
