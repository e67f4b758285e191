import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { optionCheck } from '../src/api/unknown-options.js';

const ROOT = join(import.meta.dirname, '..');

const PRELUDE = `
  import * as rf from 'rangefetch';
  import * as queue from 'rangefetch/queue';
  declare const maybe: string | undefined;
  declare const url: string;
  type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
  declare function sameAs<Wanted>(): <Found>(value: Found, ...proof: Same<Wanted, Found> extends true ? [] : [never]) => void;
`;

const CONSUMERS = {
  'URL objects as entries': `
    for await (const { entry } of rf.downloadAll([new URL(url), url])) sameAs<string>()(entry.url);
    for await (const { entry } of rf.createDownloader().downloadAll([{ url: new URL(url) }, url]))
      sameAs<string>()(entry.url);
    (await queue.openQueue({ redis: url })).add([new URL(url)]);
    // @ts-expect-error
    rf.downloadAll([{ link: url }]);`,
  'options and fields that are undefined': `
    await rf.download(url, { checksum: maybe, dir: maybe, proxy: maybe, signal: undefined, extract: { members: maybe } });
    rf.downloadAll([{ url, checksum: maybe, size: undefined }], { checksum: maybe, dryRun: undefined });
    rf.downloadStream(url, { output: maybe, onProgress: undefined });
    rf.listFiles(url, { include: maybe });
    rf.readList(url, { base: maybe });
    const file: rf.ListedFile = { url, path: url, checksum: maybe };
    await queue.openQueue({ redis: url, name: maybe });
    // @ts-expect-error
    await rf.download(url, { checksum: 5 });`,
  'narrowing an outcome to one with a size': `
    for await (const outcome of rf.downloadAll([url], { dir: 'data' })) {
      if (!outcome.error) sameAs<number>()(outcome.size);
      if (outcome.status !== 'failed') sameAs<number>()(outcome.size);
      // @ts-expect-error
      outcome.size;
    }
    declare const outcomes: rf.Outcome[];
    outcomes.filter((outcome) => outcome.status === 'downloaded').map(({ size }) => sameAs<number>()(size));
    for (const outcome of outcomes) if ('size' in outcome) sameAs<number>()(outcome.size);
    sameAs<Extract<rf.Outcome, { status: 'kept' }>['size']>()(Number(url));
    declare const dryRun: boolean;
    // @ts-expect-error: a plan has no size.
    for await (const outcome of rf.downloadAll([url], { dryRun })) if (!outcome.error) outcome.size;`,
  "the caller's fields in progress and outcomes": `
    interface Row { url: string; id: number }
    declare const rows: AsyncIterable<Row>;
    const outcomes = rf.downloadAll(rows, {
      onProgress: ({ entry }) => sameAs<number>()(entry.id),
      onBatchProgress: ({ secondsLeft }) => sameAs<number | undefined>()(secondsLeft),
    });
    for await (const { entry } of outcomes) sameAs<number>()(entry.id);
    const options: rf.BatchOptions<rf.EntryProgress<Row>> = { onProgress: ({ entry }) => entry.id };
    for await (const { entry } of rf.createDownloader().downloadAll([{ url, id: 1 }], options)) {
      sameAs<number>()(entry.id);
      // @ts-expect-error
      entry.other;
    }`,
  'a program that knows nothing of those fields': `
    const options: rf.BatchOptions = { onProgress: (progress: rf.Progress) => progress.bytes };
    const all: AsyncGenerator<rf.Outcome> = rf.createDownloader(options).downloadAll([{ url }, url], options);
    for await (const outcome of rf.downloadAll([{ url }])) {
      const known: rf.Outcome = outcome;
      if (outcome.status === 'planned') console.log(outcome.path, outcome.entry.line);
      else if (!outcome.error) outcome satisfies rf.DownloadResult;
    }`,
  'a small JSON in memory': `
    import { json } from 'node:stream/consumers';
    await json(rf.downloadStream(url, { maxSize: '1M' }));`,
};

let dir: string;
let program: ts.Program;
const pathOf = (name: string) => join(dir, `${Object.keys(CONSUMERS).indexOf(name)}.mts`);
const isOurs = ({ fileName }: ts.SourceFile) => fileName.includes('/dist/lib/') && !fileName.includes('node_modules');
const errorsIn = (file: ts.SourceFile) =>
  [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) => `${file.text.substr(start, 40)}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
  );

beforeAll(() => {
  dir = mkdtempSync(join(tmpdir(), 'rangefetch-types-'));
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(ROOT, join(dir, 'node_modules/rangefetch'), 'junction');
  for (const [name, code] of Object.entries(CONSUMERS)) writeFileSync(pathOf(name), PRELUDE + code);
  program = ts.createProgram(Object.keys(CONSUMERS).map(pathOf), {
    strict: true,
    exactOptionalPropertyTypes: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2022.d.ts'],
    typeRoots: [join(ROOT, 'node_modules/@types')],
    types: ['node'],
  });
});

afterAll(() => {
  program = undefined;
  rmSync(dir, { recursive: true });
});

test.each(Object.keys(CONSUMERS))('the built declarations take %s', (name) => {
  expect(errorsIn(program.getSourceFile(pathOf(name)))).toEqual([]);
});

test('the built declarations compile under the strictest settings', () => {
  expect(program.getSourceFiles().filter(isOurs).flatMap(errorsIn)).toEqual([]);
});

function publicSymbols() {
  const checker = program.getTypeChecker();
  const resolved = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const entryPoints = program.getSourceFiles().filter((file) => isOurs(file) && file.fileName.endsWith('/index.d.ts'));
  expect(entryPoints).toHaveLength(2);
  const symbols = entryPoints.flatMap((file) => checker.getExportsOfModule(checker.getSymbolAtLocation(file)));
  return { checker, resolved, symbols: symbols.map(resolved) };
}

test('every type that a public signature names is exported', () => {
  const { checker, resolved, symbols } = publicSymbols();
  const named = new Set<ts.Symbol>();
  const visit = (node: ts.Node) => {
    const name = ts.isTypeReferenceNode(node)
      ? node.typeName
      : ts.isExpressionWithTypeArguments(node) && node.expression;
    if (name) named.add(resolved(checker.getSymbolAtLocation(name)));
    node.forEachChild(visit);
  };
  for (const symbol of symbols) symbol.declarations.forEach(visit);
  const ours = [...named].filter(
    ({ flags, declarations }) => !(flags & ts.SymbolFlags.TypeParameter) && isOurs(declarations[0].getSourceFile()),
  );
  expect(ours.map(({ name }) => name)).toContain('Entries');
  expect(ours.filter((symbol) => !symbols.includes(symbol)).map(({ name }) => name)).toEqual([]);
});

test('no option of the public types is called unknown', () => {
  const { checker, symbols } = publicSymbols();
  const names = symbols
    .filter(({ name }) => /(?<!Extract)Options$/.test(name))
    .flatMap((symbol) => checker.getDeclaredTypeOfSymbol(symbol).getProperties())
    .map(({ name }) => name);
  expect(names).toContain('machine');
  const options = Object.fromEntries([...names, 'other'].map((name) => [name, true]));
  const notices = [];
  optionCheck()({ ...options, onNotice: ({ message }) => notices.push(message) });
  expect(notices).toEqual([expect.stringContaining('"other"')]);
});
