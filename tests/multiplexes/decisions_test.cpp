// The pure decisions of a pair.
#include <gmock/gmock.h>

#include "firmware/core/redundancy/packet_numbering.h"
#include "firmware/core/redundancy/reboot_turn.h"

namespace sfn::redundancy {
namespace {

TEST(PacketNumbering, FollowsItsTable) {
  using enum Joint;
  const engine::FrameHead dvbt{.start = {}, .duration = {}, .first_packet = 700};
  const engine::FrameHead dvbt2{
      .start = {}, .duration = {}, .streamed = false, .first_packet = 700};
  struct Row {
    engine::FrameHead head;
    std::optional<std::int64_t> next;
    bool paired;
    FrameNumber number;
  };
  for (const auto& [head, next, paired, number] :
       std::vector<Row>{{dvbt, {}, false, {kStart, 700}},
                        {dvbt2, {}, false, {kStart, 700}},
                        {dvbt2, {}, true, {kStart, 700}},
                        {dvbt, 700, false, {kFollow, 700}},
                        {dvbt2, 700, true, {kFollow, 700}},
                        {dvbt, 14, false, {kRenumber, 700}},
                        {dvbt, 14, true, {kRenumber, 700}},
                        {dvbt2, 15, false, {kFollow, 15}},
                        {dvbt2, 15, true, {kRenumber, 700}}}) {
    EXPECT_EQ(number_frame(head, next, paired), number);
  }
}

TEST(RebootTurns, FollowTheirTable) {
  using enum RebootTurn;
  struct Row {
    RebootTurn from;
    RebootEvidence evidence;
    RebootTurn to;
  };
  const std::vector<Row> rows{
      {kGoing, {}, kIdle},
      {kIdle, {.unstoppable = true}, kGoing},
      {kIdle, {.due = true, .radiates = false}, kGoing},
      {kIdle, {.due = true}, kWaiting},
      {kGoing, {.due = true}, kGoing},
      {kIdle, {.due = true, .partner_covers = true, .asked_since_claim = true}, kClaiming},
      {kWaiting, {.due = true, .partner_covers = true, .asked_since_claim = true}, kClaiming},
      {kClaiming, {.due = true, .partner_covers = true}, kClaiming},
      {kClaiming, {.due = true, .partner_covers = true, .asked_since_claim = true}, kGoing},
      {kClaiming, {.due = true, .asked_since_claim = true}, kWaiting},
      {kClaiming, {true, true, true, kWaiting, false, true}, kGoing},
      {kClaiming, {true, true, true, kClaiming, true, true}, kClaiming},
      {kClaiming, {true, true, true, kClaiming, false, true}, kWaiting},
      {kClaiming, {true, true, true, kGoing, true, true}, kWaiting}};
  for (const Row& row : rows)
    EXPECT_EQ(next_turn(row.from, row.evidence), row.to) << &row - rows.data();
}

/// Each box asks, gets its answer and decides at any moments, so answers may be stale.
TEST(RebootTurns, NeverLetBothBoxesGoAndAlwaysLetOne) {
  struct Box {
    RebootTurn turn = RebootTurn::kIdle;
    int since = 0;
    std::pair<int, RebootTurn> under_way{};
    std::pair<int, RebootTurn> answer{};
  };
  std::mt19937 random{1};
  for (int story = 0; story < 5000; ++story) {
    std::array<Box, 2> boxes;
    for (int now = 1; now < 400; ++now) {
      const std::size_t which = random() % 2;
      Box& box = boxes.at(which);
      const auto act = random() % 3;
      if (act == 0) box.under_way = {now, boxes.at(1 - which).turn};
      if (act == 1) box.answer = box.under_way;
      if (act != 2) continue;
      const RebootTurn next = next_turn(box.turn, {true, true, true, box.answer.second, which == 0,
                                                   box.answer.first > box.since});
      if (std::exchange(box.turn, next) != next) box.since = now;
    }
    ASSERT_EQ(std::ranges::count(boxes, RebootTurn::kGoing, &Box::turn), 1) << story;
  }
}

}  // namespace
}  // namespace sfn::redundancy
