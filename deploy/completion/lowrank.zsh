#compdef lowrank lowrank-server lowrank-worker lowrank-sagemaker
_lowrank() {
  local -a offers
  offers=(${(f)"$(${~words[1]} --complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#offers )); then
    offers=("${(@)offers%$'\t'}")
    offers=("${(@)offers/$'\t'/:}")
    _describe lowrank offers
  else
    compset -P '--*='
    _files
  fi
}
if [[ $funcstack[1] == _lowrank ]]; then
  _lowrank "$@"
else
  compdef _lowrank lowrank lowrank-server lowrank-worker lowrank-sagemaker
fi
