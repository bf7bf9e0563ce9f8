#include "tests/support/files.h"

#include <filesystem>

namespace sfn::test {

ScratchFile::ScratchFile(ts::ByteView bytes)
    : path_(std::filesystem::temp_directory_path() / "sfnsync-test-XXXXXX") {
  const platform::Descriptor file{mkstemp(path_.data())};
  platform::write_all(file.get(), bytes, path_);
}

ScratchFile::~ScratchFile() { ::unlink(path_.c_str()); }

void RealCapture::SetUp() {
  if (!std::filesystem::exists(SFN_CAPTURES)) GTEST_SKIP() << "no captures in " SFN_CAPTURES;
}

Stream RealCapture::read(const std::string& name) {
  return read_recording(SFN_CAPTURES "/" + name);
}

Stream read_recording(const std::string& path) {
  Stream stream;
  file::Recording{path}.scan([&](const ts::Packet& packet) {
    stream.push_back(packet);
    return true;
  });
  return stream;
}

std::set<std::string> failed_checks(const Stream& stream) {
  const ScratchFile file{stream};
  file::Recording recording{file.path()};
  return failed_checks(analysis::verify(recording));
}

std::set<std::string> failed_checks(const std::vector<analysis::StreamVerdict>& verdicts) {
  std::set<std::string> names;
  for (const auto& verdict : verdicts) {
    for (const auto& [check, finding] : verdict.findings.results()) {
      if (finding.failures > 0) names.emplace(analysis::name_of(check).name);
    }
  }
  return names;
}

analysis::PsiTables psi_of(const Stream& stream) {
  analysis::PsiTables psi;
  for (const auto& packet : stream) psi.read(packet);
  return psi;
}

void for_each_t2mi(const Stream& stream, ts::Pid pid, const dvbt2::T2miDemux::Found& found) {
  dvbt2::T2miDemux demux;
  for (const auto& packet : stream) {
    if (packet.pid() == pid) demux.read(packet, found);
  }
}

Stream extract_plp(const Stream& stream, int plp, ts::Pid pid) {
  Stream inner;
  for_each_t2mi(stream, pid, [&](const dvbt2::T2miItem& item) {
    if (item.plp == static_cast<dvbt2::PlpId>(plp))
      inner.insert(inner.end(), item.packets.begin(), item.packets.end());
  });
  return inner;
}

ts::Bytes from_hex(std::string_view digits) {
  ts::BitWriter out;
  for (const char digit : digits) {
    if (digit != ' ') out.put(4, digit <= '9' ? digit - '0' : digit - 'a' + 10);
  }
  return out.bytes();
}

unsigned count_from_environment(const char* variable, unsigned usual) {
  const char* asked = secure_getenv(variable);
  return asked == nullptr ? usual : static_cast<unsigned>(std::stoul(asked));
}

}  // namespace sfn::test
