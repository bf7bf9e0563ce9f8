#pragma once

#include <memory>

#include "drivers/feed/source.h"

namespace sfn::feed {

/// A feed that comes from several sources at once; see redundancy::InputSelector.
class MergedSource final : public Source {
 public:
  using Open = std::function<std::unique_ptr<Source>(std::size_t copy, Sink)>;

  MergedSource(std::size_t copies, const Open& open, Sink sink);

  void follow(const SelectorContext& selector_context, Uptime now) override;
  bool poll(Uptime now, bool needs_data) override;
  SourceStatus status() const override;
  void tee_copies(const CopySink& sink) override { tee_ = sink; }

 private:
  redundancy::InputSelector selector_;
  CopySink tee_;
  Uptime now_;
  std::vector<std::unique_ptr<Source>> sources_;
};

}  // namespace sfn::feed
