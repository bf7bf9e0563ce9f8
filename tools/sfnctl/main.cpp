#include "platform/command_line.h"
#include "tools/sfnctl/commands.h"

namespace sfn::ctl {
namespace {

bool is_scheduled(const Options& options) {
  if (options.kind != "lineup" && !options.regions.empty())
    throw std::invalid_argument{"--region is for a lineup"};
  return options.kind == "lineup" || !options.at.empty();
}

class Program {
 public:
  Program() {
    CLI::App& app = commands_.app();
    app.fallthrough();
    app.add_option("-s,--site,--socket", o_.site, "sfnd's socket, or https://HOST:PORT")
        ->envname("SFNCTL_SITE");
    auto* list = app.add_option("--sites", o_.site_list, "Work on all the sites in this list")
                     ->type_name("FILE");
    app.add_option("--timeout", o_.timeout_s, "With --sites: how long a site may take to answer")
        ->type_name("SECONDS")
        ->check(CLI::Range(1, 600))
        ->capture_default_str()
        ->needs(list);
    app.add_option("--token-file", o_.token_file, "For HTTPS: a token, or lines of ADDRESS TOKEN")
        ->type_name("FILE");
    app.add_option("--ca", o_.ca_file, "For HTTPS: the certificates to trust")->type_name("FILE");
    app.add_option("--network", o_.network, "At a head-end, or with --sites: which network")
        ->type_name("NAME");
    app.add_option("-m,--multiplex", o_.multiplex,
                   "At a site with several: which one. mute and unmute also take: all")
        ->type_name("NAME");
    app.add_flag("--json", o_.json, "Print JSON");
    app.add_flag("--local", o_.local, "Act as the console does, which local mode lets through");
    add_reading();
    add_records();
    add_changing();
    add_ordering();
    add_keys();
    add_maintenance();
    add_updating();
  }

  int run(int argc, char** argv) { return commands_.run(argc, argv); }

 private:
  using Work = std::function<int(const Options&)>;

  CLI::App& add(const std::string& name, const std::string& purpose, const Work& work,
                const Work& on_many = {}) {
    const auto choose = [this, name, work, on_many](int /*none*/) {
      if (commands_.app().count("--sites") == 0) return work(o_);
      if (!on_many)
        throw std::invalid_argument{
            name +
            " is for one site; --sites takes status, alarms, availability, compare, "
            "diff, apply, cancel, update and card"};
      return on_many(o_);
    };
    return commands_.add<int>(name, purpose, choose).first;
  }

  CLI::Option* site_list() { return commands_.app().get_option("--sites"); }

  CLI::App& with_kind(CLI::App& command, bool takes_lineup = true) {
    std::vector<std::string> kinds{"plan", "settings"};
    if (takes_lineup) kinds.emplace_back("lineup");
    command.add_option("kind", o_.kind, "The kind of file")
        ->required()
        ->check(CLI::IsMember(kinds));
    return command;
  }

  void add_force(CLI::App& command, const std::string& meaning) {
    command.add_flag("--force", o_.force,
                     meaning + ". With --sites: go on without the sites that cannot be changed");
    command.add_flag("--force-each", o_.force_each, "With --sites: what --force is to one site")
        ->needs(site_list());
  }

  void add_time_range(CLI::App& command) {
    command.add_option("--since", o_.since, "A time, a day, a month, or an age such as 12h")
        ->type_name("UTC");
    command.add_option("--until", o_.until, "The same; that moment is left out")->type_name("UTC");
  }

  void add_records() {
    auto& report = add("availability", "Show the share of time on air, and the outages",
                       availability, availability);
    report.add_option("--by", o_.by, "The length of a period")
        ->check(CLI::IsMember({"day", "month"}))
        ->capture_default_str();
    add_time_range(report);
    report.add_flag("--outages", o_.outages, "List each outage");
    report.add_flag("--csv", o_.csv, "Print CSV");
    add("inspect", "Show all that the live feeds carry", inspect)
        .add_option("feed", o_.file, "Only this one");
    auto& recording = add("record", "Save the last seconds of the feeds and the outputs", record);
    recording.add_option("folder", o_.folder, "Copy the recording there too");
    recording.add_option("--seconds", o_.seconds, "Go on recording for this long")
        ->check(CLI::Range(0, 600));
    auto& stored = add("recordings", "List, fetch or remove the box's recordings", recordings);
    stored.add_option("action", o_.kind, "list, get or remove")
        ->check(CLI::IsMember({"list", "get", "remove"}));
    stored.add_option("name", o_.file, "A recording's name, or latest");
    stored.add_option("folder", o_.folder,
                      "For get; by default, a folder with the recording's name");
  }

  void add_reading() {
    add("status", "Show the site's state", status, fleet_status);
    add("watch", "Show it again every second", watch);
    add("alarms", "Show the alarms, with their remedies", alarms, fleet_alarms);
    auto& log = add("events", "Show the event log", events);
    log.add_flag("--all", o_.all, "All that the box has stored")
        ->excludes(log.add_option("-n,--count", o_.count,
                                  "Only the latest; by default 50, or all that are asked for")
                       ->check(CLI::Range(1, 1'000'000)));
    add_time_range(log);
    log.add_option("--severity", o_.severity, "The least: info, warning, major or critical")
        ->type_name("WORD");
    log.add_option("--word", o_.word, "Only those that have this text, in any case")
        ->type_name("TEXT");
    log.add_flag("-f,--follow", o_.follow, "Go on showing new ones");
    auto& getting =
        with_kind(add("get", "Print the plan, the settings or a head-end's lineup", get));
    getting.add_flag("--pending", o_.pending, "The one that is scheduled")
        ->excludes(getting.add_flag("--previous", o_.previous, "The one before"));
    add("compare", "Tell whether sites send the same frames, and which is the odd one", compare,
        compare)
        .add_option("site", o_.sites, "Sockets or https:// addresses")
        ->expected(2, 4096)
        ->excludes(site_list());
    add("bundle", "Write a support bundle, which has no secrets", bundle)
        .add_option("file", o_.file, "A .tar.gz to write")
        ->required();
  }

  void add_changing() {
    add("mute", "Take the site off air", [](const Options& o) { return set_mute(o, true); });
    add("unmute", "Let it on air again", [](const Options& o) { return set_mute(o, false); });
    for (const bool dry_run : {true, false}) {
      auto& command = with_kind(add(
          dry_run ? "diff" : "apply",
          dry_run ? "Validate a file, and show what it would change"
                  : "Validate, store and use a file",
          [dry_run](const Options& o) {
            return (is_scheduled(o) ? apply_scheduled : apply)(o, dry_run);
          },
          [dry_run](const Options& o) {
            return (is_scheduled(o) ? apply_scheduled : fleet_apply)(o, dry_run);
          }));
      command.add_option("--at", o_.at, "Set the revisions, and this activation time")
          ->type_name("UTC|earliest")
          ->check([](const std::string& text) {
            return text.empty() ? "give a time, or earliest" : "";
          });
      command.add_option("--region", o_.regions, "Of a lineup: only the plans of this region")
          ->type_name("NAME")
          ->allow_extra_args(false);
      command.add_option("file", o_.file, "- is standard input")->required();
      add_force(command, "Take a plan that does not fit the feed, or is too late to be announced");
      if (!dry_run)
        command.add_flag("-y,--yes", o_.yes,
                         "At a head-end: send a plan with another frequency, network or services "
                         "without being asked");
    }
    with_kind(add("rollback", "Go back to the previous plan or settings", roll_back), false);
    auto& cancelling = add(
        "cancel", "Drop the scheduled plan",
        [](const Options& o) { return o.all ? cancel_all(o) : cancel(o); },
        [](const Options& o) { return o.all ? cancel_all(o) : fleet_cancel(o); });
    cancelling.add_flag("--all", o_.all,
                        "Those of all networks and multiplexes, as after a lineup");
    add_force(cancelling, "Even if it is being announced");
    add("local", "Refuse remote changes", [](const Options& o) { return set_local(o, true); });
    add("remote", "Allow them again", [](const Options& o) { return set_local(o, false); });
    auto& address = add("address", "Set the management address", set_address);
    address.add_option("address", o_.file, "As in 192.0.2.10/24, or dhcp")->required();
    address.add_option("--gateway", o_.gateway, "The default gateway");
  }

  void add_keys() {
    auto& keys = add("biss", "Store, list or remove the keys of scrambled services", biss);
    keys.add_option("action", o_.kind,
                    "add, which reads the key from standard input; list; or remove")
        ->required()
        // CLI11's own complaints would repeat a key that was typed here, whole or in pieces.
        ->check([](const std::string& word) {
          return word == "add" || word == "list" || word == "remove" ? ""
                                                                     : "give add, list or remove";
        });
    keys.add_option("check", o_.file, "The check value of the key to remove")
        ->multi_option_policy(CLI::MultiOptionPolicy::Join)
        ->allow_extra_args();
  }

  void add_ordering() {
    auto& order =
        add("order", "At a head-end: mute or unmute one site, over the satellite", order_mute);
    order.add_option("action", o_.kind, "mute or unmute")
        ->required()
        ->check(CLI::IsMember({"mute", "unmute"}));
    order.add_option("site", o_.file, "The name in its settings")->required();
    order.add_flag("--force", o_.force, "Even if the inventory has no such site");
    auto& substituting =
        add("substitute", "At a head-end: start or end a substitution or an alert", substitute);
    substituting.add_option("name", o_.file, "As in the plan, or none")->required();
    substituting.add_option("--seconds", o_.seconds, "End it after this long")
        ->check(CLI::Range(1, 31'536'000));
    substituting.add_flag("-y,--yes", o_.yes, "Start an alert without being asked");
    auto& witness =
        add("witness", "At a head-end: tell the sites not to obey the witnesses, or to again",
            order_witness);
    witness.add_option("action", o_.kind, "suspend or resume")
        ->required()
        ->check(CLI::IsMember({"suspend", "resume"}));
    witness.add_option("--unit", o_.unit, "Only this head-end's")->check(CLI::Range(1, 2));
  }

  void add_maintenance() {
    add("card", "Print the site's card, for the inventory", card, fleet_cards)
        .add_option("folder", o_.file, "Write it there instead, under the site's name")
        ->check(CLI::ExistingDirectory);
    auto& cards = add("inventory", "At a head-end: add, list or remove site cards", inventory);
    cards.add_option("action", o_.kind, "add, list or remove")
        ->required()
        ->check(CLI::IsMember({"add", "list", "remove"}));
    cards.add_option("item", o_.files, "The files to add, or the names of the sites to remove");
    auto& carrying =
        add("carry", "At a head-end: send the owner's maintenance orders to the sites", carry);
    carrying.add_option("order", o_.files, "Files from sfntool order")->required();
    carrying.add_option("--bundle", o_.file, "The firmware that an order announces")
        ->type_name("FILE");
    carrying.add_flag("--force", o_.force, "Even if the head-end's checks speak against it");
    carrying.add_flag("-y,--yes", o_.yes,
                      "Send a wave without being asked, though an earlier one has not passed");
  }

  void add_updating() {
    auto& update = add("update", "Install firmware in the idle slot", install_update, fleet_update);
    update.add_option("bundle", o_.file, "A file on the box, or an https:// address")->required();
    update.add_flag("--allow-downgrade", o_.allow_downgrade, "Accept an older version");
    update.add_flag("--no-wait", o_.no_wait, "Do not show the progress")->excludes(site_list());
    update.add_option("--wave", o_.wave, "With --sites: how many at once, after the first")
        ->check(CLI::Range(1, 128))
        ->capture_default_str()
        ->needs(site_list());
    update.add_option("--wait", o_.wait_s, "With --sites: how long a site may show no progress")
        ->type_name("SECONDS")
        ->check(CLI::Range(1, 86'400))
        ->capture_default_str()
        ->needs(site_list());
    update.add_flag("--reboot", o_.now, "Reboot once it is installed")
        ->excludes(update.add_option("--reboot-at", o_.at, "Reboot at this time")
                       ->type_name("UTC")
                       ->excludes(site_list()));
    auto& rebooting = add("reboot", "Reboot the box", reboot);
    rebooting.add_option("--at", o_.at, "Not now, but at this time")->type_name("UTC");
    auto& going_back =
        add("go-back", "Drop an installed update, or reboot into the other slot", go_back);
    for (CLI::App* command : {&update, &rebooting, &going_back}) {
      command->add_flag("--force", o_.force, "Reboot even if the other box of the pair is off air")
          ->excludes(site_list());
    }
  }

  platform::Commands commands_{"sfnctl", "Operate a transmitter site, or a head-end"};
  Options o_;
};

}  // namespace
}  // namespace sfn::ctl

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnctl", [&] { return sfn::ctl::Program{}.run(argc, argv); });
}
