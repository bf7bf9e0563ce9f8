#pragma once

#include "firmware/core/engine/cipher.h"

// BISS, the Basic Interoperable Scrambling System, in its mode 1: one fixed key (EBU Tech 3292).
namespace sfn::biss {

/// Eight hex digits.
std::optional<engine::KeyCheck> parse_check(std::string_view text);
std::string to_string(engine::KeyCheck check);

class Key {
 public:
  /// 12 hex digits for BISS1, with CSA, or 16 with its checksums; or 32 for BISS2, with CISSA.
  /// Spaces, colons, dashes and commas may separate the bytes, and each group may start with 0x.
  /// Throws std::invalid_argument, without repeating the text.
  explicit Key(std::string_view text);

  engine::KeyCheck check() const { return check_; }
  /// For storing it, and nothing else.
  std::string secret() const;
  std::shared_ptr<engine::Cipher> make_cipher() const;

 private:
  ts::Bytes bytes_;
  engine::KeyCheck check_{};
};

}  // namespace sfn::biss
