#pragma once

#include "firmware/management/panel/pages.h"

namespace sfn::panel {

/// Edits the management address, its prefix length and the gateway, a digit at a time.
class AddressEditor {
 public:
  enum class Outcome : std::uint8_t { kEditing, kDone, kCancelled };

  explicit AddressEditor(const proto::Management& current);

  /// Up and Down change the digit. Enter and Escape move on and back, as Right and Left do.
  Outcome press(Key key);
  Lines lines(Size size) const;
  /// An address or gateway of all zeros stands for DHCP, or for none.
  proto::Management result() const;

 private:
  std::array<std::string, 3> fields_;
  std::size_t field_ = 0;
  std::size_t digit_ = 0;
};

}  // namespace sfn::panel
