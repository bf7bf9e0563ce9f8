# shellcheck shell=bash
# Completion for sfnctl and sfntool. The words come from --help, so they cannot go out of date.
_sfnsync() {
  local word=${COMP_WORDS[COMP_CWORD]} command='' commands choices one
  commands=$("$1" --help | awk 'listed { print $1 } /^Subcommands:/ { listed = 1 }')
  for one in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [ -z "$command" ] && grep -qxF -- "$one" <<<"$commands" && command=$one
  done
  if [[ $word == -* ]]; then
    choices=$("$1" ${command:+"$command"} --help | grep -o -- '--[a-z][a-z-]*')
  elif [[ $3 =~ ^(get|diff|apply)$ ]]; then
    choices='plan settings lineup'
  elif [ "$3" = rollback ]; then
    choices='plan settings'
  elif [ "$3" = recordings ]; then
    choices='list get remove'
  elif [ "$3" = order ] && [ "${1##*/}" = sfnctl ]; then
    choices='mute unmute'
  elif [ "$3" = biss ] || [ "$3" = inventory ]; then
    choices='add list remove'
  elif [ "$3" = witness ]; then
    choices='suspend resume'
  elif [ -z "$command" ]; then
    choices=$commands
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _sfnsync sfnctl sfntool
