#pragma once

#include <gtest/gtest.h>

#include <set>

#include "firmware/checks/psi_tables.h"
#include "firmware/core/dvbt2/demux.h"
#include "tests/support/feeds.h"
#include "tools/analysis/verify.h"

namespace sfn::test {

/// A file that lasts as long as the object.
class ScratchFile {
 public:
  explicit ScratchFile(ts::ByteView bytes);
  explicit ScratchFile(const Stream& stream) : ScratchFile(ts::as_bytes(stream)) {}
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

/// Tests on recordings of real equipment, which are not part of the project.
class RealCapture : public testing::Test {
 protected:
  void SetUp() override;
  static Stream read(const std::string& name);
};

Stream read_recording(const std::string& path);

/// The names of the checks that `sfntool verify` would fail.
std::set<std::string> failed_checks(const Stream& stream);
std::set<std::string> failed_checks(const std::vector<analysis::StreamVerdict>& verdicts);

/// The last tables in a stream.
analysis::PsiTables psi_of(const Stream& stream);

void for_each_t2mi(const Stream& stream, ts::Pid pid, const dvbt2::T2miDemux::Found& found);
Stream extract_plp(const Stream& stream, int plp, ts::Pid pid = ts::Pid{0x1000});

/// Bytes from hex digits; spaces are passed over.
ts::Bytes from_hex(std::string_view digits);

/// A slower suite asks for more cases in this way.
unsigned count_from_environment(const char* variable, unsigned usual);

/// The value of an optional that must have one.
template <class Value>
Value must(std::optional<Value> optional) {
  if (!optional) throw std::logic_error{"a value is missing"};
  return std::move(*optional);
}

}  // namespace sfn::test
