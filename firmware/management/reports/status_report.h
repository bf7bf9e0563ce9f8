#pragma once

#include "firmware/proto/api.pb.h"

// What a site says, laid out for a terminal.
namespace sfn::reports {

std::string status_report(const proto::Status& status);
std::string alarm_report(const proto::Status& status);
std::string event_line(const proto::Event& event);
std::string update_line(const proto::Update& update);

/// Line by line, without anything that could steer the terminal.
std::string harmless(const std::string& text);

}  // namespace sfn::reports
