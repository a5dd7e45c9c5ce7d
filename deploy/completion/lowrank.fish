function __lowrank_complete
    set -l words (commandline -opc)
    set -l typed (commandline -ct)
    set -l offers ($words[1] --complete $words[2..] "$typed" 2>/dev/null)
    if set -q offers[1]
        printf '%s\n' $offers
    else
        __fish_complete_path "$typed"
    end
end
for program in lowrank lowrank-server lowrank-worker lowrank-sagemaker
    complete -c $program -f -a '(__lowrank_complete)'
end
