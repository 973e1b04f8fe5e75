#compdef leddctl
# leddctl itself knows the words; status 3 asks for a file.

local found program_at=${words[(i)--]}
if (( program_at < CURRENT )); then
    shift program_at words
    (( CURRENT -= program_at ))
    _normal
    return
fi

local -a before=("${(@Q)words[2,CURRENT-1]}")
compset -P '--*=' && before+=("${IPREFIX%=}")
found=$(${(Q)words[1]/#\~\//$HOME/} __complete "${before[@]}" "$PREFIX" 2>/dev/null)
if (( $? == 3 )); then
    _files
else
    compadd -- ${(f)found}
fi
