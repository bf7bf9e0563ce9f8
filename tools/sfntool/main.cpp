#include "platform/clock.h"
#include "platform/command_line.h"
#include "tools/sfntool/commands.h"

namespace sfn::tool {
namespace {

using platform::Commands;

void add_recording_options(CLI::App& command, std::string& date, std::string& biss_keys) {
  command.add_option("--date", date, "The date of the recording within 13 hours, if it has no TDT")
      ->type_name("UTC");
  command.add_option("--biss-keys", biss_keys, "The keys that the plan names, one on each line")
      ->type_name("FILE")
      // CLI11's own check would repeat a key that was typed in place of the file's name.
      ->check([](const std::string& path) {
        return CLI::ExistingFile(path).empty() ? ""
                                               : "there is no such file; give the name of a file "
                                                 "that has the keys, and not a key";
      });
}

void add_feed_options(CLI::App& command, RemuxOptions& options) {
  command
      .add_option("-i,--input", options.inputs,
                  "A recording for each feed, in the plan's order; - is a pipe")
      ->type_name("FILE")
      ->allow_extra_args(false);
  add_recording_options(command, options.date, options.biss_keys);
}

void add_remux(Commands& commands) {
  auto [command, options] =
      commands.add<RemuxOptions>("remux", "Do what a site does, from recordings to a file", remux);
  command.add_option("-p,--plan", options.plan, "The plan")->required()->type_name("PLAN");
  command
      .add_option("--next-plan", options.next_plan, "A plan that takes over at its activation time")
      ->type_name("PLAN");
  add_feed_options(command, options);
  command.get_option("--input")->required();
  command.add_option("-o,--output", options.output, "Whole frames; - is a pipe")
      ->required()
      ->type_name("FILE");
  command.add_option("--frames", options.frames, "Also list each frame's start and fingerprint")
      ->type_name("FILE");
  command.add_flag("--stream-tests", options.stream_tests,
                   "Also run a site's TR 101 290 tests on the feeds and the output");
  command.add_option("--tolerance-ms", options.tolerance_ms, "How long to go on while unproven")
      ->check(CLI::Range(0, 60'000))
      ->capture_default_str();
}

void add_check(Commands& commands) {
  auto [command, options] = commands.add<RemuxOptions>(
      "check", "Show a plan's errors, its capacity, its load and its alarms", check);
  command.add_option("plan,-p,--plan", options.plan, "The plan")->required()->type_name("PLAN");
  add_feed_options(command, options);
}

void add_lineup(Commands& commands) {
  auto [command, o] = commands.add<LineupOptions>(
      "lineup", "Compile a whole network's lineup into plans, and check them", compile_lineup);
  command.add_option("lineup", o.file, "The lineup")->required()->type_name("FILE");
  command.add_option("-i,--input", o.inputs, "A recording of each feed, to measure the load")
      ->type_name("[FEED=]FILE")
      ->allow_extra_args(false);
  add_recording_options(command, o.date, o.biss_keys);
  command
      .add_option("--previous", o.previous,
                  "The lineup before, or a folder of the plans that are on air")
      ->check(CLI::ExistingPath);
  command.add_option("-o,--output", o.output, "Write the plans there")->type_name("FOLDER");
  command.add_option("--at", o.at, "The activation time of the plans that change")
      ->type_name("UTC");
}

void add_headend(Commands& commands) {
  auto [command, o] = commands.add<HeadendOptions>(
      "headend", "Turn ordinary transport streams into a feed", headend);
  command.option_defaults()->always_capture_default();
  command.add_option("-i,--input", o.inputs, "Services for the sites: a file, - or an HLS address")
      ->required()
      ->type_name("FILE")
      ->default_str("");
  command
      .add_option("-o,--output", o.outputs,
                  "A file, -, or rtp://ADDRESS:PORT or udp://... to send live")
      ->required()
      ->default_str("");
  command.add_option("--input-rate", o.input_rate, "The rate of an input without PCRs")
      ->type_name("RATE");
  command.add_option("--plp", o.plp, "The first input is T2-MI; take the services of this PLP")
      ->check(CLI::Range(0, 255))
      ->type_name("ID");
  command.add_option("--start", o.start, "The time of the first packet; by default, now")
      ->type_name("UTC");
  command.add_option("--epoch", o.epoch, "The plan's epoch, if it is not 2013-01-01")
      ->type_name("UTC");
  command
      .add_option("--lead-in", o.lead_in,
                  "Seconds of tables before the services start; 3, or 8 if a PMT is absent")
      ->check(CLI::Range(0, 60));
  command.add_option("--duration", o.duration, "Seconds; by default, until the inputs end")
      ->check(CLI::Range(0.0, 1e8))
      ->default_str("");
  command.add_option("--reference-pid", o.reference_pid, "The PID of the reference PCR")
      ->type_name("PID");
  command.add_option("--reference-interval-ms", o.reference_interval_ms, "Between reference PCRs")
      ->check(CLI::Range(5, 100));

  command.add_option("--time-sliced", o.sliced_rate, "Add a DVB-H service of this mean rate")
      ->type_name("RATE");
  command
      .add_option("--burst-interval-ms", o.burst_interval_ms, "From one of its bursts to the next")
      ->check(CLI::Range(500, 40'000));

  command.option_defaults()->group("MIPs");
  command.add_option("--bandwidth", o.bandwidth, "5, 6, 7 or 8 MHz");
  command.add_option("--fft", o.fft, "2k, 4k or 8k");
  command.add_option("--modulation", o.modulation, "qpsk, 16qam or 64qam");
  command.add_option("--code-rate", o.code_rate, "1/2, 2/3, 3/4, 5/6 or 7/8");
  command.add_option("--guard", o.guard, "1/32, 1/16, 1/8 or 1/4");
  command
      .add_option("--maximum-delay-us", o.maximum_delay_us,
                  "From a mega-frame's start to its emission")
      ->check(CLI::Range(0, 999'999));
  command.add_option("--mip-pid", o.mip_pid, "The PID of the MIPs")->type_name("PID");
  command.add_option("--mip-pointer", o.mip_pointer, "Slots from the MIP to the mega-frame's end")
      ->check(CLI::Range(0, 10'583));
  command.add_flag("--no-mips", o.no_mips, "For DVB-T2, or a plan that states its mode");
  command.add_flag(
      "--alone", o.alone,
      "MIPs and reference PCRs ride beside the services, which may exceed the mode's rate");

  command.option_defaults()->group("Satellite multiplexer");
  command
      .add_option("--carrier", o.carrier, "Its constant rate; 50M if it is needed and not given")
      ->type_name("RATE");
  command.add_option("--mix", o.mixed, "Other services to mix in")
      ->type_name("FILE")
      ->default_str("");
  command.add_option("--fillers", o.fillers, "Made-up services to mix in")
      ->check(CLI::Range(0, 200));
  command.add_option("--filler-rate", o.filler_rate, "The rate of each")->type_name("RATE");
  command.add_option("--jitter-ms", o.jitter_ms, "The longest random delay at its inputs")
      ->check(CLI::Range(0, 50));
  command.add_option("--seed", o.seed, "For the jitter");

  command.option_defaults()->group("Live");
  command
      .add_option("--link-delay-ms", o.link_delay_ms, "Send this late, as a satellite hop would")
      ->check(CLI::Range(0, 2000));
  command.add_option("--fec", o.fec, "SMPTE 2022-1 row and column parity, such as 5x5")
      ->type_name("LxD");
}

void add_gateway(Commands& commands) {
  auto [command, o] = commands.add<GatewayOptions>(
      "gateway", "Turn an ordinary multiplex into T2-MI, or into DVB-T with MIPs", gateway);
  command
      .add_option("-i,--input", o.input,
                  "A recording of the multiplex; - is a pipe, and needs --plan")
      ->required()
      ->type_name("FILE");
  auto* output =
      command.add_option("-o,--output", o.output, "Whole frames; - is a pipe")->type_name("FILE");
  auto* plan =
      command.add_option("-p,--plan", o.plan, "Use this plan, and not one made for the recording")
          ->type_name("PLAN");
  command
      .add_flag("--print-plan", o.print_plan,
                "Only print the plan made for the recording, for sfnd or to edit")
      ->excludes(output, plan);
  auto* dvbt =
      command.add_flag("--dvbt", o.dvbt, "DVB-T with MIPs, in place of DVB-T2")->excludes(plan);
  command.add_option("--bandwidth", o.bandwidth, "6, 7 or 8 MHz")
      ->check(CLI::Range(6, 8))
      ->capture_default_str()
      ->excludes(plan);
  command
      .add_flag("--absolute-time", o.absolute_time,
                "Absolute timestamps, so that sites can replace a PLP")
      ->excludes(plan, dvbt);
  command.add_option("--input-rate", o.input_rate, "The rate of an input without PCRs")
      ->type_name("RATE");
  command.add_option("--start", o.start, "The time of the first packet; by default, now")
      ->type_name("UTC");
}

void add_modes(Commands& commands) {
  auto [command, o] = commands.add<ModesOptions>(
      "modes", "List the modes that carry a bit rate, the most robust first", list_modes);
  command.add_option("--rate", o.rate, "The bit rate to carry, such as 33M")
      ->required()
      ->type_name("RATE");
  command.add_option("--guard-us", o.guard_us, "The shortest guard interval that will do")
      ->check(CLI::Range(0, 100'000));
  command.add_option("--bandwidth", o.bandwidth, "5, 6, 7 or 8 MHz")
      ->check(CLI::Range(5, 8))
      ->capture_default_str();
  command.add_option("--largest-fft", o.largest_fft, "Receivers that move need a smaller one")
      ->transform(CLI::IsMember({"8k", "16k", "32k"}, CLI::ignore_case))
      ->capture_default_str();
  auto* dvbt = command.add_flag("--dvbt", o.dvbt, "Only DVB-T");
  command.add_flag("--dvbt2", o.dvbt2, "Only DVB-T2")->excludes(dvbt);
  command.add_flag("--best", o.best, "Print only the first mode, as the block for a plan");
}

void add_modulator(Commands& commands) {
  auto [command, o] = commands.add<ModulatorOptions>(
      "modulator", "Model an SFN modulator, and report each frame's emission", modulator);
  command
      .add_option(
          "-i,--input", o.inputs,
          "rtp://ADDRESS:PORT, udp://..., or a pipe. Two of rtp:// are merged (SMPTE 2022-7)")
      ->required();
  command.add_option("--skew-ms", o.skew_ms, "With two inputs: how much later one may be")
      ->check(CLI::Range(1, 450))
      ->capture_default_str();
  command.add_flag("--fec", o.fec, "Use SMPTE 2022-1 parity");
  command.add_option("-o,--output", o.output, "Record the frames that are radiated")
      ->type_name("FILE");
  auto* socket = command.add_option("--socket", o.socket, "Take commands on this Unix socket")
                     ->type_name("PATH");
  command.add_option("--serial", o.serial, "Take commands on this serial line")
      ->type_name("PATH")
      ->excludes(socket);
  command.add_option("--baud", o.baud, "Its rate")->capture_default_str();
  command.add_option("--buffer-ms", o.buffer_ms, "How early a packet may come")
      ->check(CLI::Range(1, 6000))
      ->capture_default_str();
  command.add_option("--transmitter", o.transmitter, "Apply the time offset addressed to this id");
  command.add_option("--duration", o.duration, "Seconds to run; by default, until stopped")
      ->check(CLI::Range(1, 100'000'000));
  command.add_flag("--json", o.json, "Print a JSON object for each frame");
}

void add_follow(Commands& commands) {
  auto [command, o] = commands.add<FollowOptions>(
      "follow", "Model a DVB-H receiver across a change, and report what it loses", follow);
  command.option_defaults()->always_capture_default();
  command.add_option("file,-i,--input", o.input, "A site's DVB-T output")
      ->required()
      ->type_name("FILE");
  command
      .add_option("--service", o.service,
                  "Its id before the change; by default, the first with MPE")
      ->check(CLI::Range(1, 0xFFFF))
      ->default_str("");
  command.add_option("--listen", o.listen, "The announcements that it reads")
      ->check(CLI::IsMember({"both", "nit", "handover", "none"}));
  command.add_option("--retune-ms", o.retune_ms, "The time it takes to change frequency")
      ->check(CLI::Range(0, 60'000));
  command.add_option("--scan-ms", o.scan_ms, "The time it takes to find a lost signal")
      ->check(CLI::Range(0, 600'000));
  command.add_option("--specifier", o.specifier, "As in the plan's activation, if not the default");
  command.add_option("--descriptor-tag", o.tag, "Likewise")->check(CLI::Range(0x80, 0xFE));
  command.add_option("--table-id", o.table, "Likewise")->check(CLI::Range(0x80, 0xFE));
  command.add_flag("--json", o.json, "Print JSON");
}

void add_inject(Commands& commands) {
  auto [command, o] =
      commands.add<InjectOptions>("inject", "Play HLS as a paced transport stream", inject);
  command.add_option("url", o.url, "A master or media playlist")->required()->type_name("URL");
  command
      .add_option("-o,--output", o.output, "rtp://ADDRESS:PORT, udp://..., a device, a file, or -")
      ->required();
  command.add_option("--ca", o.ca_file, "The certificates to trust, if not the system's")
      ->type_name("FILE");
  command.add_option("--bandwidth", o.bandwidth, "Keep to the variant with this BANDWIDTH");
  command
      .add_option("--burst-rate", o.burst_rate, "By default 40M, or 4 times the highest variant")
      ->type_name("RATE");
  auto* marks = command
                    .add_option("--marks", o.marks,
                                "Let the receiver pace it: H here stops the flow, L restarts it")
                    ->type_name("PIPE");
  command.add_flag("--unpaced", o.unpaced, "Do not wait for the clock, as for a file")
      ->excludes(marks);
}

void add_zap(Commands& commands) {
  auto [command, o] = commands.add<ZapOptions>(
      "zap", "Write one service, with its tables timed for fast zapping", zap_service);
  command.add_option("file,-i,--input", o.input, "A recording; - is a pipe")
      ->required()
      ->type_name("FILE");
  command.add_option("-o,--output", o.output, "A single-programme stream; - is a pipe")
      ->required()
      ->type_name("FILE");
  command.add_option("--service", o.service, "Its id")->required()->check(CLI::Range(1, 0xFFFF));
  command.option_defaults()->always_capture_default();
  const CLI::Range handling{0, 1000};
  command.add_option("--pat-ms", o.pat_ms, "A receiver's time to handle the PAT")->check(handling);
  command.add_option("--pmt-ms", o.pmt_ms, "And the PMT")->check(handling);
  command.add_option("--ecm-ms", o.ecm_ms, "And an ECM")->check(handling);
  command.add_option("--extra-packet-ms", o.extra_ms, "And each further packet of a table")
      ->check(handling);
  command.add_option("--least-ms", o.least_ms, "The least interval of a table")
      ->check(CLI::Range(25, 5000));
  command.add_option("--greatest-ms", o.greatest_ms, "The greatest")->check(CLI::Range(25, 5000));
  command.add_flag("--json", o.json, "Print the report as JSON");
}

struct FileOptions {
  std::string file;
  std::string other;
};

void add_key(Commands& commands) {
  auto [command, o] = commands.add<KeyOptions>(
      "key", "Make a head-end's key or an owner's, and print its public half", make_key);
  command.add_option("file", o.file, "For the secret half; a key that is there is kept")
      ->required()
      ->type_name("FILE");
  command.add_flag("--owner", o.for_owner, "Print the line for an owner key");
}

void add_order(Commands& commands) {
  auto [command, o] = commands.add<OrderOptions>(
      "order", "Rehearse a maintenance order on the site cards, and sign it",
      [](const OrderOptions& options) { return make_order(options, platform::utc_now()); });
  command.add_option("draft", o.draft, "What the order is to do")->required()->type_name("FILE");
  command.add_option("--cards", o.cards, "The site cards")->required()->type_name("FOLDER");
  command.add_option("--orders", o.orders, "All the orders so far; the new one goes there too")
      ->required()
      ->type_name("FOLDER");
  command.add_option("--key", o.key, "The owner's secret key. Without it, nothing is signed")
      ->type_name("FILE");
}

void add_file_or_address(CLI::App& command, const std::string& name, std::string& input,
                         int& seconds) {
  command
      .add_option(name, input,
                  "A recording, - for a pipe, or rtp://ADDRESS:PORT or udp://... to listen")
      ->required()
      ->type_name("FILE");
  command.add_option("--seconds,--duration", seconds, "How long to listen to an address")
      ->check(CLI::Range(1, 600))
      ->capture_default_str();
}

void add_analysis(Commands& commands) {
  auto [inspecting, inspected] =
      commands.add<InspectOptions>("inspect", "Show what a feed or an output carries", inspect);
  add_file_or_address(inspecting, "feed", inspected.file, inspected.seconds);
  auto* starter = inspecting.add_flag("--starter-plan", inspected.as_plan,
                                      "Print a commented plan for it instead");
  inspecting
      .add_flag("--starter-lineup", inspected.as_lineup, "Or a lineup, with all its services")
      ->excludes(starter);
  inspecting.add_flag("--dvbt2", inspected.dvbt2,
                      "That plan or lineup builds DVB-T2, in a mode that suits the services");
  inspecting.add_option("--key", inspected.keys, "A public key to check the control channel with")
      ->type_name("HEX")
      ->allow_extra_args(false);

  auto [verifying, verified] =
      commands.add<VerifyOptions>("verify", "Test a stream by ETSI TR 101 290", verify);
  add_file_or_address(verifying, "file", verified.file, verified.seconds);
  verifying.add_flag("--json", verified.json, "Print JSON");

  auto [comparing, compared] = commands.add<FileOptions>(
      "compare", "Explain the first difference between two sites' recordings",
      [](const FileOptions& o) { return compare(o.file, o.other); });
  comparing.add_option("a", compared.file, "One site's output")->required()->type_name("FILE");
  comparing.add_option("b", compared.other, "Another's")->required()->type_name("FILE");

  auto [extracting, extracted] =
      commands.add<ExtractOptions>("extract", "Write out one PLP of a T2-MI stream", extract);
  extracting.add_option("file,-i,--input", extracted.input, "T2-MI; - is a pipe")
      ->required()
      ->type_name("FILE");
  extracting.add_option("-o,--output", extracted.output, "The PLP's transport stream; - is a pipe")
      ->required()
      ->type_name("FILE");
  extracting.add_option("--plp", extracted.plp, "Its id, if there are several")
      ->check(CLI::Range(0, 255));
}

}  // namespace
}  // namespace sfn::tool

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfntool", [&] {
    sfn::platform::Commands commands{"sfntool", "Bench tools for single-frequency networks"};
    sfn::tool::add_remux(commands);
    sfn::tool::add_headend(commands);
    sfn::tool::add_gateway(commands);
    sfn::tool::add_check(commands);
    sfn::tool::add_lineup(commands);
    sfn::tool::add_modes(commands);
    sfn::tool::add_analysis(commands);
    sfn::tool::add_modulator(commands);
    sfn::tool::add_follow(commands);
    sfn::tool::add_inject(commands);
    sfn::tool::add_zap(commands);
    sfn::tool::add_key(commands);
    sfn::tool::add_order(commands);
    return commands.run(argc, argv);
  });
}
