#include "firmware/management/web/repeats.h"

#include "firmware/management/web/answers.h"

namespace sfn::web {

HttpResponse Repeats::once(const std::string& user, const HttpRequest& request,
                           const std::function<HttpResponse()>& work) {
  const std::string key = lookup(request.headers, "idempotency-key");
  if (key.empty()) return work();
  std::string content = request.method + '\n' + request.path + '\n' + sha256(request.body);
  for (const auto& [name, value] : request.arguments) content += sha256(name) + sha256(value);
  std::promise<HttpResponse> promise;
  const Kept own{sha256(user + '\n' + key), sha256(content), promise.get_future()};
  const auto first = kept_.with([&](std::deque<Kept>& all) -> std::optional<Kept> {
    if (const auto found = std::ranges::find(all, own.key, &Kept::key); found != all.end())
      return *found;
    if (all.size() == kMostKept) all.pop_front();
    all.push_back(own);
    return {};
  });
  if (first && first->content != own.content)
    return refusal(400, "another request has had this Idempotency-Key; nothing has changed");
  if (!first) promise.set_value(work());
  return first.value_or(own).answer.get();
}

}  // namespace sfn::web
