#include "drivers/file/stream_writer.h"

#include <fcntl.h>

namespace sfn::file {

StreamWriter::StreamWriter(std::string path, std::optional<Utc> date)
    : path_(std::move(path)), file_(platform::open_named(path_, O_WRONLY | O_CREAT | O_APPEND)) {
  if (!date) return;
  losses_ = platform::open_named(path_ + LossList::kExtension, O_WRONLY | O_CREAT | O_APPEND);
  platform::write_all(losses_.get(), platform::bytes_of(LossList::first_lines(*date)), path_);
}

void StreamWriter::write(ts::Packets packets) {
  platform::write_all(file_.get(), ts::as_bytes(packets), path_);
  packets_ += std::ssize(packets);
}

void StreamWriter::note(LossList::Loss loss) {
  loss.before = packets_;
  if (losses_ && packets_ > 0)
    platform::write_all(losses_.get(), platform::bytes_of(LossList::lines_for(loss)), path_);
}

void StreamWriter::sync() {
  if (::fdatasync(file_.get()) != 0 || (losses_ && ::fdatasync(losses_.get()) != 0))
    platform::throw_errno("cannot write " + path_);
}

}  // namespace sfn::file
