#include "tests/support/version_watch.h"

#include <fmt/core.h>

#include "firmware/core/ts/psi.h"

namespace sfn::test {

void VersionWatch::take(ts::Packets packets) {
  for (const auto& packet : packets) {
    if (packet.pid() == ts::Pid::kNull || packet.pid() == ts::Pid::kMip) continue;
    readers_[packet.pid()].read(packet, {}, [&](ts::ByteView bytes, Instant /*began*/) {
      const auto section = ts::Section::check(bytes);
      if (!section) return;
      const auto header = section->header();
      const auto name =
          fmt::format("table {:#x} of {}", ts::number(header.table), header.extension);
      Held& held = tables_[name];
      if (std::exchange(held.version, header.version) != header.version) held.sections.clear();
      const ts::Bytes fresh{bytes.begin(), bytes.end()};
      const ts::Bytes before = std::exchange(held.sections[header.number], fresh);
      if (!before.empty() && before != fresh) ++unnoticed_[name];
    });
  }
}

}  // namespace sfn::test
