#include "tools/sfntool/stream_outputs.h"

#include "tools/sfntool/terminal.h"

namespace sfn::tool {

StreamOutputs::StreamOutputs(const std::vector<std::string>& names,
                             const std::vector<std::string>& inputs,
                             std::optional<rtp::FecMatrix> fec) {
  std::vector<rtp::Destination> destinations;
  for (const auto& name : names) {
    if (const auto url = url_option("--output", name, net::Direction::kOut)) {
      if (url->where.to.address == net::Ipv4::kAny) {
        refuse_option("--output", name.substr(0, name.find('?')),
                      "a file, rtp://ADDRESS:PORT or udp://ADDRESS:PORT");
      }
      destinations.push_back({&port_, *url});
    } else {
      platform::refuse_overwrite(name, inputs);
      files_.emplace_back(name);
    }
  }
  if (!destinations.empty()) sender_.emplace(destinations, fec);
}

void StreamOutputs::write(ts::Packets packets, platform::Uptime now) {
  if (sender_) sender_->send(packets, now);
  for (auto& file : files_) file.write(ts::as_bytes(packets));
}

void StreamOutputs::flush(platform::Uptime now) {
  if (sender_) sender_->finish(now);
}

void StreamOutputs::finish() {
  flush(platform::uptime());
  for (auto& file : files_) file.finish();
}

void StreamOutputs::check_sent() const {
  if (const auto unsent = port_.status().unsent; unsent > 0) {
    throw std::runtime_error{counted(unsent, "datagram") + " could not be sent; is there a route?"};
  }
}

}  // namespace sfn::tool
