// Fails if a regular expression in a folder can take more than linear time: `tsx .ci/check-patterns.js src`.
import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { check } from 'recheck';
import ts from 'typescript';

// The search is limited in steps and its seed is fixed, so a busy machine reaches the same verdicts.
const SETTINGS = {
  timeout: 60_000,
  attackTimeout: null,
  incubationTimeout: null,
  seedingTimeout: null,
  randomSeed: 1,
  maxNFASize: 1500,
  maxIteration: 3,
};

const [folder = 'src'] = process.argv.slice(2);
const patterns = new Map();
for (const name of readdirSync(folder, { recursive: true }).filter((name) => /(?<!\.d)\.c?ts$/.test(name)))
  for (const { place, pattern } of await patternsIn(join(folder, name)))
    patterns.set(String(pattern), { place, pattern });
if (patterns.size === 0) throw new Error(`There is no pattern in ${folder}.`);

let faults = 0;
for (const { place, pattern } of patterns.values()) {
  if (isPlainlyLinear(pattern)) continue;
  const { status, complexity, attack, error } = await check(pattern.source, pattern.flags, SETTINGS);
  if (status === 'safe') continue;
  faults++;
  const reason = attack ? `${complexity.summary} time on ${attack.pattern}` : `not judged (${error.kind})`;
  console.error(`${place}: ${pattern}\n  ${reason}`);
}
console.log(`${patterns.size} patterns, ${faults} at fault.`);
// recheck's helper process would keep this one alive.
process.exit(faults > 0 ? 1 : 0);

/** Literals, and patterns that are put together: as the module does it on loading, or else with a word in each gap. */
async function patternsIn(path) {
  const file = ts.createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.Latest);
  const found = [];
  let buildsPatterns = false;
  const visit = (node) => {
    const place = () => `${path}:${file.getLineAndCharacterOfPosition(node.getStart(file)).line + 1}`;
    if (ts.isRegularExpressionLiteral(node)) {
      const end = node.text.lastIndexOf('/');
      found.push({ place: place(), pattern: new RegExp(node.text.slice(1, end), node.text.slice(end + 1)) });
    } else if ((ts.isNewExpression(node) || ts.isCallExpression(node)) && node.expression.text === 'RegExp') {
      const [source, flags] = node.arguments;
      found.push({ place: place(), pattern: new RegExp(outlineOf(source), flags?.text) });
      buildsPatterns = true;
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  const built = buildsPatterns ? await builtOnLoading(path) : [];
  return [...found, ...built];
}

function outlineOf(node, part = 'text') {
  if (ts.isTaggedTemplateExpression(node)) return outlineOf(node.template, 'rawText');
  if (ts.isStringLiteralLike(node)) return node[part];
  if (!ts.isTemplateExpression(node)) return 'word';
  return [node.head, ...node.templateSpans.map(({ literal }) => literal)].map((text) => text[part]).join('word');
}

async function builtOnLoading(path) {
  const built = [];
  const Original = RegExp;
  globalThis.RegExp = new Proxy(Original, {
    construct(_, given) {
      const pattern = new Original(...given);
      const caller = new Error().stack.split('\n')[2];
      const start = caller.indexOf(resolve(folder));
      if (start >= 0)
        built.push({ place: folder + caller.slice(start + resolve(folder).length).split(':')[0], pattern });
      return pattern;
    },
  });
  try {
    await import(pathToFileURL(path).href);
  } finally {
    globalThis.RegExp = Original;
  }
  return built;
}

/** Without repetition, a pattern does a bounded amount of work at each place. That spares the checker half of them. */
function isPlainlyLinear({ source }) {
  return !/[*+{]/.test(source.replace(/\\[pP]\{\w+\}|\\./g, ''));
}
