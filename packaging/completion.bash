# shellcheck shell=bash
# Completion for mosaic and mosaicd. Options come from each command's --help.

_mosaic_words() {
	mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

_mosaic_names() {
	compopt -o filenames 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -A "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

_mosaic() {
	local command=("${COMP_WORDS[0]}") i
	if [[ ${command[0]} != *mosaicd ]]; then
		if ((COMP_CWORD == 1)); then
			_mosaic_words 'run stat top doctor tlb --help --version'
			return
		fi
		command+=("${COMP_WORDS[1]}")
	fi

	for ((i = 1; i < COMP_CWORD; i++)); do
		[[ ${COMP_WORDS[i]} == -- ]] || continue
		if declare -F _command_offset >/dev/null; then
			_command_offset $((i + 1))
		elif ((COMP_CWORD == i + 1)); then
			_mosaic_names command
		else
			_mosaic_names file
		fi
		return
	done

	case ${command[1]-}:${COMP_WORDS[COMP_CWORD - 1]} in
	*:--swap-dir) _mosaic_names directory ;;
	*:--socket | *:--join | *:--report | *:--toc-log | *:--config) _mosaic_names file ;;
	tlb:--trace | tlb:--json | tlb:--plot | tlb:--save) _mosaic_names file ;;
	*:--hash) _mosaic_words 'striped xxhash tabulation' ;;
	*:--timestamps) _mosaic_words 'adaptive paper' ;;
	*:-m | *:--memory | *:--swap-max | *:--http | *:--every | *:--count) COMPREPLY=() ;;
	tlb:--shared) _mosaic_words 'conventional location' ;;
	tlb:--format) _mosaic_words 'hex decimal lackey pin dynamorio din perf csv tsv champsim cloudsuite' ;;
	tlb:--entries | tlb:--ways | tlb:--arity | tlb:--column) COMPREPLY=() ;;
	*) _mosaic_words "$("${command[@]}" --help | grep -o -- ' --[a-z-]*' | sort -u)" ;;
	esac
}

complete -F _mosaic mosaic mosaicd
