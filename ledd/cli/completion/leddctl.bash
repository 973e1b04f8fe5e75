# Completion for leddctl. leddctl itself knows the words; status 3 asks for a file, 4 for a program.

_leddctl() {
    local current=${COMP_WORDS[COMP_CWORD]} found word previous= words=()
    # bash splits words at = and :, and leddctl must count them whole.
    for word in "${COMP_WORDS[@]:1:COMP_CWORD}"; do
        if [[ $word == : || $previous == : ]] && ((${#words[@]})); then
            words[-1]+=$word
        elif [[ $word != = ]]; then
            words+=("$word")
        fi
        previous=$word
    done
    [[ $current == = ]] && current= && words+=("")
    COMPREPLY=()
    found=$("${1/#\~\//$HOME/}" __complete "${words[@]}" 2>/dev/null)
    case $? in
        3) compopt -o default ;;
        4) mapfile -t COMPREPLY < <(compgen -c -- "$current") ;;
        *) [[ -z $found ]] || mapfile -t COMPREPLY <<<"$found" ;;
    esac
}

complete -F _leddctl leddctl
