#pragma once

#include "firmware/recorder/recording_writer.h"
#include "firmware/sfnd/main_thread/multiplex_supervisor.h"

// What a recording needs of a multiplex, beside its streams, so that sfntool remux can replay it.
namespace sfn::site {

/// A relay merges the copies of its feed itself, so its input is not the box's.
bool merges_copies(const engine::Plan& plan, const Settings& settings);

/// The plans that it runs, and the command for them.
void attach_plans(const MultiplexSettings& multiplex, const Readings& readings,
                  const Settings& settings, recorder::Attachments& attachments);

/// The latest frames, as `sfntool remux --frames` lists them.
void attach_frames(const std::string& multiplex, const FrameHistory& history,
                   recorder::Attachments& attachments);

}  // namespace sfn::site
