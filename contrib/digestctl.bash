# Bash completion for digestctl. Commands and options are read from its --help.
# shellcheck shell=bash

# Prints a line for each option: its spellings, then "=" and what its value is called, if any.
_digestctl_options() {
    "$@" --help 2>/dev/null |
        sed -nE 's/^  ((-.), |    )(--[a-z-]+)( ([A-Z][^ ]*))?  .*/ \2 \3 =\5/p'
}

_digestctl_offer() {
    mapfile -t COMPREPLY < <(compgen "$@")
}

_digestctl() {
    local program=${1/#\~/$HOME} current=$2 previous=$3 command='' options help i
    COMPREPLY=()
    help=$("$program" --help 2>/dev/null) || return
    local commands
    commands=$(sed -nE 's/^  ([a-z][a-z-]*)  .*/\1/p' <<<"$help")
    for ((i = 1; i < COMP_CWORD; i++)); do
        if [[ ! ${COMP_WORDS[i - 1]} =~ ^(-c|--conf|--token-file)$ ]] &&
            grep -qxFe "${COMP_WORDS[i]}" <<<"$commands"; then
            command=${COMP_WORDS[i]}
            break
        fi
    done

    options=$(_digestctl_options "$program" ${command:+"$command"})
    local value=''
    [[ $previous != -* ]] || value=$(grep -Fe " $previous " <<<"$options")
    case ${value##*=} in
    '') ;;
    FILE | FOLDER) _digestctl_files "$current"; return ;;
    *) return ;;
    esac

    local usage
    if [[ $current == -* ]]; then
        _digestctl_offer -W "$(grep -oe '--[a-z-]*' <<<"$options")" -- "$current"
    elif [[ -z $command ]]; then
        _digestctl_offer -W "$commands" -- "$current"
    else
        usage=$("$program" "$command" --help | sed -n '1s/.*\[OPTION\.\.\.\]//p')
        case $usage in
        *FILE* | *LOG*) _digestctl_files "$current" ;;
        *) _digestctl_offer -W "$(grep -oE '[a-z]+' <<<"$usage")" -- "$current" ;;
        esac
    fi
}

_digestctl_files() {
    compopt -o filenames 2>/dev/null
    _digestctl_offer -f -- "$1"
}

complete -F _digestctl digestctl
