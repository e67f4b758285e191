import type { Command } from 'commander';
import { argumentOffer, flagsOf, flatten, type Offer, pathOf, quote, spellingsOf, valueOfFlag } from './outline.js';

/** It needs no bash-completion package, and nothing newer than the bash 3.2 of macOS. */
export function bashCompletion(program: Command): string {
  const commands = flatten(program);
  return `# Completion for ${program.name()} in bash.
_${program.name()}() {
  local word=\${COMP_WORDS[COMP_CWORD]} before=\${COMP_WORDS[COMP_CWORD-1]}
  local command=${program.name()} depth=1 flags commands offer line

  # bash splits --flag=value into three words.
  if [[ $word == = ]]; then word=; elif [[ $before == = ]]; then before=\${COMP_WORDS[COMP_CWORD-2]}; fi
  while ((depth < COMP_CWORD)); do
    case "$command \${COMP_WORDS[depth]}" in
      ${commands.slice(1).map(patternOf).join('|')}) command="$command \${COMP_WORDS[depth]}" ;;
      *) break ;;
    esac
    depth=$((depth + 1))
  done

  case $command in
${commands.map(branchOf).join('\n')}
  esac

  if [[ $word == -* && $flags ]]; then
    offer=(-W "$flags")
  elif [[ $commands ]] && ((depth == COMP_CWORD)); then
    offer=(-W "$commands")
  fi
  COMPREPLY=()
  while IFS= read -r line; do COMPREPLY+=("$line"); done < <(compgen "\${offer[@]}" -- "$word")
}
complete -o filenames -F _${program.name()} ${program.name()}
`;
}

function patternOf(command: Command): string {
  return quote(pathOf(command).join(' '));
}

function branchOf(command: Command): string {
  const flags = flagsOf(command);
  const values = flags.flatMap((flag) => {
    const value = valueOfFlag(flag);
    return value ? `        ${spellingsOf(flag).join('|')}) flags= offer=${compgenFlags(value.offer)} ;;` : [];
  });
  return [
    `    ${patternOf(command)})`,
    `      flags=${quote(flags.map(({ long }) => long).join(' '))}`,
    `      commands=${quote(command.commands.map((inner) => inner.name()).join(' '))}`,
    `      offer=${compgenFlags(argumentOffer(command))}`,
    '      case $before in',
    ...values,
    '      esac ;;',
  ].join('\n');
}

function compgenFlags(offer: Offer): string {
  return offer === 'files' ? '(-f)' : offer === 'folders' ? '(-d)' : `(-W ${quote(offer.join(' '))})`;
}
