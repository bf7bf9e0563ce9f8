#pragma once

#include <deque>
#include <future>

#include "firmware/management/web/https.h"
#include "platform/thread.h"

namespace sfn::web {

/// A client whose answer was lost cannot know whether its change was made. It may send the request
/// again with the same Idempotency-Key, and then gets the first answer, without a second change.
class Repeats {
 public:
  static constexpr std::size_t kMostKept = 32;

  /// `work` must not throw. A repeat waits until the first request has been answered.
  HttpResponse once(const std::string& user, const HttpRequest& request,
                    const std::function<HttpResponse()>& work);

 private:
  struct Kept {
    std::string key;
    std::string content;  // A hash of the request.
    std::shared_future<HttpResponse> answer;
  };

  platform::Guarded<std::deque<Kept>> kept_;
};

}  // namespace sfn::web
