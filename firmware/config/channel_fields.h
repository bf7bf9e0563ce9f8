#pragma once

#include "firmware/config/document.h"
#include "firmware/core/channel/message.h"

// The fields of the control channel that plans and both kinds of settings have alike.
namespace sfn::config {

inline constexpr std::string_view kOwnerKeyIsHeadEnds =
    "an owner_key is also a head-end's key. The owner needs a key of its own, which stays offline";

/// The name of a network or a substitution. Operators type it in commands and SNMP writes.
std::string read_word(const Node& node, const char* field);
/// Whether read_word() would take it.
bool is_word(std::string_view text);
/// The `key` entries.
std::vector<channel::PublicKey> read_keys(const Node& node, std::size_t least);
/// The `owner_key` entries. None may be among `head_end_keys`.
std::vector<channel::PublicKey> read_owner_keys(const Node& node,
                                                std::span<const channel::PublicKey> head_end_keys);
/// The `pid` entries, or the usual ones.
std::vector<ts::Pid> read_channel_pids(const Node& node,
                                       std::span<const ts::Pid> usual = channel::kUsualPids);

/// Throws std::invalid_argument if the file is missing, or is no key.
channel::SecretKey load_key(const std::string& path);
/// Stores a new secret key in that file, unless it exists. Returns whether it has.
bool make_key_file(const std::string& path);

}  // namespace sfn::config
