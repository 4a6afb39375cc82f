"use strict";
// Taking the selected design away: its coefficient file, or the command that exports it.

// The run's folder, quoted for a shell. A page that is opened as a file is in that folder, wherever it has been moved.
function runFolder() {
  if (location.protocol !== "file:" || !location.pathname.endsWith("/report.html")) return data.run;
  let folder;
  try {
    folder = decodeURIComponent(location.pathname.slice(0, -"/report.html".length)) || "/";
  } catch {
    return data.run; // the folder's name is not UTF-8
  }
  if (location.host) return `"//${location.host}${folder}"`; // a Windows share
  if (/^\/[A-Za-z]:/.test(folder)) return `"${folder.slice(1)}"`; // a Windows drive
  return /^[\w@%+=:,./-]+$/.test(folder) ? folder : `'${folder.replaceAll("'", `'"'"'`)}'`;
}

(() => {
  if (!data.run) return;
  const fileName = () => `trial-${state.selected.key}.json`;
  const deploy = find("#deploy");
  if (deploy) deploy.textContent = deploy.textContent.replace(`export ${data.runAsTyped} `, () => `export ${runFolder()} `);

  find("#download").onclick = () => {
    const href = URL.createObjectURL(new Blob([data.files[state.selected.key]], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: fileName() }).click();
  };
  find("#copy").onclick = async () => {
    try {
      await navigator.clipboard.writeText(find("#command").textContent);
      say("#copied", "Copied.");
    } catch {
      getSelection().selectAllChildren(find("#command"));
      say("#copied", "The browser did not let the page copy it. It is selected, for you to copy.");
    }
  };
  listeners.push(() => {
    const t = state.selected;
    const force = t.violations.length ? " --force" : "";
    find("#offer").hidden = !(t.exportable && typeof t.key === "number");
    find("#download").hidden = !(t.key in data.files);
    find("#command").textContent = `autodesign export ${runFolder()} --trial ${t.key}${force} --out ${fileName()}`;
    say("#copied", "");
  });
})();
