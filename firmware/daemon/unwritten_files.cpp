#include "firmware/daemon/unwritten_files.h"

#include "platform/storage.h"

namespace sfn::daemon {

bool UnwrittenFiles::write(File file) {
  waiting_.remove_if([&](const File& one) { return one.path == file.path; });
  waiting_.push_back(std::move(file));
  return retry();
}

bool UnwrittenFiles::retry() {
  try {
    for (; !waiting_.empty(); waiting_.pop_front())
      platform::write_durably(waiting_.front().path, waiting_.front().content);
    fault_.clear();
  } catch (const std::exception& error) {
    fault_ = error.what();
  }
  return waiting_.empty();
}

}  // namespace sfn::daemon
