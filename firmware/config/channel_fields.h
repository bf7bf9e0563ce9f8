#pragma once

#include "firmware/config/document.h"
#include "firmware/core/channel/message.h"

// The fields of the control channel that plans and both kinds of settings have alike.
namespace sfn::config {

/// The name of a network or a substitution. Operators type it in commands and SNMP writes.
std::string read_word(const Node& node, const char* field);
/// The `key` entries.
std::vector<channel::PublicKey> read_keys(const Node& node, std::size_t least);
/// The `pid` entries, or the usual ones.
std::vector<ts::Pid> read_channel_pids(const Node& node);

/// Throws std::invalid_argument if the file is missing, or is no key.
channel::SecretKey load_key(const std::string& path);

}  // namespace sfn::config
