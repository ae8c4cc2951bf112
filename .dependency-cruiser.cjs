// A folder imports only from rows below its own. See docs/architecture.md.
const rows = [
  ["cli"],
  ["testing", "adapters"],
  ["services"],
  ["device"],
  ["gap", "gatt"],
  ["security"],
  ["connection"],
  ["softdevice", "capture", "dfu"],
  ["transport"],
  ["protocol"],
  ["bluetooth"],
  ["support"],
];
const folders = (names) => `^src/(${names.join("|")})/`;
const only = (folder, allowed) => ({
  name: `layer-${folder}`,
  severity: "error",
  from: { path: folders([folder]) },
  to: { path: "^src/", pathNot: allowed },
});
const aboveDevice = ["cli", "testing", "adapters", "services"];

module.exports = {
  forbidden: [
    { name: "no-cycles", severity: "error", from: {}, to: { circular: true } },
    ...rows.flatMap((row, index) =>
      row.map((folder) =>
        only(folder, [
          folders([folder, ...rows.slice(index + 1).flat()]),
          ...(aboveDevice.includes(folder) ? ["^src/index\\.ts$"] : []),
          ...(["cli", "testing"].includes(folder) ? [folders(["simulator"])] : []),
        ]),
      ),
    ),
    // So that the simulator cannot share a mistake with the driver's own link or procedures.
    only("simulator", folders(["simulator", "protocol", "bluetooth", "support"])),
    {
      name: "adapters-use-the-public-api",
      severity: "error",
      from: { path: folders(["adapters"]) },
      to: { path: "^src/", pathNot: [folders(["adapters"]), "^src/index\\.ts$"] },
    },
  ],
  options: { includeOnly: "^src/", tsPreCompilationDeps: true, tsConfig: { fileName: "tsconfig.json" } },
};
