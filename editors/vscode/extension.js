// Starts `shockspec lsp` for .shock files.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start(watcher) {
  const settings = vscode.workspace.getConfiguration("shockspec");
  const command = settings.get("path");
  const args = ["lsp", ...settings.get("dataDirs").flatMap((folder) => ["--data-dir", folder])];
  client = new LanguageClient(
    "shockspec",
    { command, args },
    { documentSelector: [{ language: "shockspec" }], synchronize: { fileEvents: watcher } },
  );
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Cannot start "${command} lsp". Install shockspec with its extra "lsp", and check the setting shockspec.path.`,
    );
  }
}

async function deactivate() {
  if (client?.isRunning()) await client.stop();
}

async function activate(context) {
  const watcher = vscode.workspace.createFileSystemWatcher("**/*.shock");
  const restart = vscode.workspace.onDidChangeConfiguration(async (change) => {
    if (!change.affectsConfiguration("shockspec")) return;
    await deactivate();
    await start(watcher);
  });
  context.subscriptions.push(watcher, restart);
  await start(watcher);
}

module.exports = { activate, deactivate };
