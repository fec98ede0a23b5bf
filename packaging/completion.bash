# shellcheck shell=bash
# Completion for mosaic and mosaicd. Commands, options and most of their values come from --help.

_mosaic_words() {
	mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]#=}")
}

_mosaic_names() {
	compopt -o filenames 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -A "$1" -- "${COMP_WORDS[COMP_CWORD]#=}")
}

# Completes the job's own command line, which starts at this word.
_mosaic_job() {
	if declare -F _command_offset >/dev/null; then
		_command_offset "$1"
	elif ((COMP_CWORD == $1)); then
		_mosaic_names command
	else
		_mosaic_names file
	fi
}

_mosaic() {
	local command=("${COMP_WORDS[0]}") help i word value=
	if [[ ${command[0]} != *mosaicd ]]; then
		if ((COMP_CWORD == 1)); then
			_mosaic_words "$("${command[@]}" --help | awk '/^  [a-z]/ { print $1 }') --help --version"
			return
		fi
		command+=("${COMP_WORDS[1]}")
	fi
	if [[ ${command[1]-} == kernel ]] && ((COMP_CWORD == 2)); then
		_mosaic_words 'install remove --help'
		return
	fi
	help=$("${command[@]}" --help 2>/dev/null)

	# `value` is the help's name for what the next word gives. Bash makes a word of each "=".
	for ((i = ${#command[@]}; i < COMP_CWORD; i++)); do
		word=${COMP_WORDS[i]}
		if [[ $word == = ]]; then
			continue
		elif [[ $value ]]; then
			value=
		elif [[ $word == -- ]]; then
			_mosaic_job $((i + 1))
			return
		elif [[ $word == -* ]]; then
			[[ $help =~ $'\n'\ +(-.,\ )?"$word"(,\ --[a-z-]+)?\ ([^ $'\n'-][^ $'\n']*) ]] &&
				value=${BASH_REMATCH[3]}
		elif [[ ${command[1]-} == run ]]; then
			_mosaic_job $i
			return
		fi
	done

	case ${command[1]-}:$value in
	*:DIR) _mosaic_names directory ;;
	*:FILE | *:PATH | *:SOCKET) _mosaic_names file ;;
	tlb:HOW) _mosaic_words 'conventional location' ;;
	tlb:NAME) _mosaic_words 'hex decimal lackey pin dynamorio din perf gem5 ramulator csv tsv champsim cloudsuite' ;;
	*'|'*) _mosaic_words "$(tr '|' '\n' <<<"$value" | grep '^[a-z]')" ;;
	*:?*) COMPREPLY=() ;;
	*)
		if [[ ${command[1]-} == run && ${COMP_WORDS[COMP_CWORD]} == [!-]* ]]; then
			_mosaic_job "$COMP_CWORD"
		else
			_mosaic_words "$(grep -o -- ' --[a-z][a-z-]*' <<<"$help" | sort -u)"
		fi
		;;
	esac
}

complete -F _mosaic mosaic mosaicd
