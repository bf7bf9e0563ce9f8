#include "firmware/management/panel/panel.h"

#include "firmware/management/client/multiplexes.h"

namespace sfn::panel {
namespace {

// So that a question left open cannot be answered by a later brush against a key.
constexpr Ticks kBackToFront = 60s;

std::size_t stepped(std::size_t index, std::size_t count, Key key) {
  if (key == Key::kDown) return (index + 1) % count;
  return key == Key::kUp ? (index + count - 1) % count : index;
}

bool goes_in(Key key) { return key == Key::kEnter || key == Key::kRight; }
bool goes_out(Key key) { return key == Key::kEscape || key == Key::kLeft; }

}  // namespace

void Panel::refresh(platform::Uptime now) {
  try {
    status_ = site_.status();
  } catch (const std::runtime_error&) {
    status_.reset();
  }
  if (status_ && now - pressed_ < kBackToFront) return;
  view_ = View::kPages;
  page_ = 0;
}

std::vector<Panel::Item> Panel::menu() const {
  const auto status = status_.value_or(proto::Status{});
  std::vector<Item> items;
  const auto add_mute = [&](bool mute, const std::string& multiplex, const std::string& question) {
    Item& item = items.emplace_back(Item{mute ? "Mute" : "Unmute", question});
    item.request.set_set_mute(mute);
    if (multiplex.empty()) return;
    item.label += " " + multiplex;
    item.request.set_multiplex(multiplex);
  };
  const bool muted = status.switches().muted();
  if (status.multiplexes().empty()) {
    const char* stop = status.has_head_end() ? "Stop ALL SITES?" : "Go OFF AIR?";
    add_mute(!muted, "", muted ? "Go on air?" : stop);
  } else {
    add_mute(!muted, std::string{client::kAllMultiplexes}, muted ? "All on air?" : "ALL OFF AIR?");
  }
  for (const auto& part : status.multiplexes()) {
    const bool own = client::is_muted(status.switches(), part.multiplex());
    add_mute(!own, part.multiplex(), (own ? "On air? " : "OFF AIR? ") + part.multiplex());
  }
  const bool local = status.switches().local();
  items.push_back({local ? "Go remote" : "Go local", local ? "Allow remote?" : "Lock out remote?"});
  items.back().request.set_set_local(!local);
  items.push_back({"Address", ""});
  if (status.has_update()) {
    const bool waiting = status.update().phase() == proto::Update::INSTALLED;
    items.push_back({"Firmware back", waiting ? "Drop the update?" : "Boot other slot?"});
    items.back().request.mutable_update()->mutable_go_back();
  }
  return items;
}

void Panel::ask(Item item) {
  asked_ = std::move(item);
  yes_ = false;
  view_ = View::kQuestion;
}

void Panel::press_in_menu(Key key) {
  const auto items = menu();
  item_ = stepped(item_ % items.size(), items.size(), key);
  if (goes_out(key)) view_ = View::kPages;
  if (!goes_in(key)) return;
  if (items[item_].question.empty()) {
    editor_ = AddressEditor{status_.value_or(proto::Status{}).switches().management()};
    view_ = View::kAddress;
  } else {
    ask(items[item_]);
  }
}

void Panel::press_in_editor(Key key) {
  const auto outcome = editor_.press(key);
  if (outcome == AddressEditor::Outcome::kCancelled) view_ = View::kMenu;
  if (outcome != AddressEditor::Outcome::kDone) return;
  Item item{"", editor_.result().address().empty() ? "Use DHCP?" : "Set the address?"};
  *item.request.mutable_set_management() = editor_.result();
  ask(item);
}

void Panel::press_in_question(Key key) {
  if (key != Key::kEnter && key != Key::kEscape) {
    yes_ = !yes_;
    return;
  }
  view_ = View::kMenu;
  if (key == Key::kEscape || !yes_) return;
  asked_.request.set_source("front panel");
  asked_.request.set_local(true);
  try {
    const auto response = site_.call(asked_.request);
    answer_ = response.result() == proto::Response::OK ? "" : response.message();
  } catch (const std::runtime_error& error) {
    answer_ = error.what();
  }
  view_ = answer_.empty() ? View::kPages : View::kAnswer;
  page_ = 0;
}

void Panel::press(Key key, platform::Uptime now) {
  pressed_ = now;
  if (!status_) return;
  switch (view_) {
    case View::kPages: {
      const std::size_t count = status_pages(*status_, size_).size();
      page_ = goes_out(key) ? 0 : stepped(page_ % count, count, key);
      item_ = 0;
      if (goes_in(key)) view_ = View::kMenu;
      break;
    }
    case View::kMenu: press_in_menu(key); break;
    case View::kAddress: press_in_editor(key); break;
    case View::kQuestion: press_in_question(key); break;
    case View::kAnswer: view_ = View::kMenu; break;
  }
}

Lines Panel::lines() const {
  if (!status_) return {"OFF AIR?", "sfnd is silent"};
  if (view_ == View::kAddress) return editor_.lines(size_);
  if (view_ == View::kAnswer) return wrap("Refused: " + answer_, size_.columns);
  if (view_ == View::kQuestion) {
    return {asked_.question, yes_ ? "  No   > Yes" : "> No     Yes",
            asked_.request.set_management().address(), asked_.request.set_management().gateway()};
  }
  if (view_ == View::kPages) {
    const auto pages = status_pages(*status_, size_);
    return pages[page_ % pages.size()];
  }
  const auto items = menu();
  Lines lines;
  for (std::size_t index = item_ - item_ % size_.rows; index < items.size(); ++index) {
    lines.push_back((index == item_ ? "> " : "  ") + items[index].label);
  }
  return lines;
}

}  // namespace sfn::panel
