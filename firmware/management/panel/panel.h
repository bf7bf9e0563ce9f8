#pragma once

#include "firmware/management/client/client.h"
#include "firmware/management/panel/address_editor.h"

namespace sfn::panel {

/// What the display shows, and what the keys do. Four keys are enough.
class Panel {
 public:
  Panel(const client::Site& site, Size size) : site_(site), size_(size) {}

  void refresh(platform::Uptime now);
  void press(Key key, platform::Uptime now);

  Lines lines() const;
  unsigned outputs() const { return status_ ? indicators(*status_) : kFaultIndicator; }

 private:
  struct Item {
    std::string label;
    std::string question;  // Empty for the address editor.
    proto::Request request{};
  };
  enum class View : std::uint8_t { kPages, kMenu, kAddress, kQuestion, kAnswer };

  std::vector<Item> menu() const;
  void press_in_menu(Key key);
  void press_in_editor(Key key);
  void press_in_question(Key key);
  void ask(Item item);

  const client::Site& site_;
  Size size_;
  std::optional<proto::Status> status_;
  View view_ = View::kPages;
  std::size_t page_ = 0;
  std::size_t item_ = 0;
  AddressEditor editor_{proto::Management{}};
  Item asked_;
  bool yes_ = false;
  std::string answer_;
  platform::Uptime pressed_;
};

}  // namespace sfn::panel
