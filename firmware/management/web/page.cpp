#include "firmware/management/web/page.h"

#include "firmware/management/client/figures.h"
#include "firmware/management/web/answers.h"
#include "platform/storage.h"

namespace sfn::web {
namespace {

// They are read from Debian's packages, and so get Debian's corrections.
constexpr auto kLibraryFiles = std::to_array<std::string_view>(
    {"javascript/codemirror/lib/codemirror.js", "javascript/codemirror/lib/codemirror.css",
     "javascript/codemirror/addon/mode/simple.js",
     "javascript/codemirror/addon/edit/matchbrackets.js", "javascript/chart.js/chart.min.js"});
constexpr std::size_t kLargestLibraryFile = std::size_t{4} << 20U;

std::string type_of(const std::string& name) {
  static const std::map<std::string, std::string> types{{"html", "text/html; charset=utf-8"},
                                                        {"css", "text/css"},
                                                        {"js", "text/javascript"},
                                                        {"svg", "image/svg+xml"}};
  return types.at(name.substr(name.rfind('.') + 1));
}

}  // namespace

std::optional<HttpResponse> serve_page(const std::string& path) {
  const std::string name =
      path == "/" ? "index.html" : path.substr(std::min<std::size_t>(1, path.size()));
  if (name == "figures.json") return HttpResponse{.body = client::figures_as_json()};
  if (const auto content = page_file(name))
    return HttpResponse{.type = type_of(name), .body = std::string{*content}};
  if (std::ranges::count(kLibraryFiles, name) == 0) return {};
  try {
    return HttpResponse{.type = type_of(name),
                        .body = platform::read_file("/usr/share/" + name, kLargestLibraryFile)};
  } catch (const std::exception&) {
    return refusal(404, "install the packages libjs-codemirror and libjs-chart.js");
  }
}

}  // namespace sfn::web
