// The menus for colour, size and the axes in view.

function bindMenu(id, options, chosen, apply) {
  const menu = byId(id);
  menu.append(...options);
  menu.value = chosen;
  menu.addEventListener("change", () => apply(menu.value, menu.selectedIndex));
  apply(menu.value, menu.selectedIndex);
}

function bindMenus(map) {
  const { data } = map;
  const { color, size, dims } = data.options;

  byId("view").parentElement.hidden = data.axisTitles.length < 3;
  for (const option of byId("view").options) {
    const numbers = option.value.split(",").map((at) => data.options.axes[at] + 1);
    if (numbers.length === 2) option.text = `Axes ${numbers.join(" and ")}`;
  }
  bindMenu("view", [], dims === 3 ? "0,1,2" : "0,1", (axes) => {
    map.showAxes(axes.split(",").map(Number));
    const moves = map.camera.is3d ? "Drag to turn, shift-drag to move" : "Drag to move";
    const notes = [...data.notes, ...(data.arrows[axes]?.notes ?? []), `${moves}, scroll to zoom.`];
    byId("notes").textContent = notes.join(" ");
  });

  bindMenu("color", data.columns.map(columnOption), color, (name) => {
    map.colorBy(columnNamed(data, name));
    showLegend(map, columnNamed(data, name));
  });

  const plain = new Option(data.linkSizing ? "Strength of links" : "All equal", "");
  const sized = data.columns.filter(({ sizing }) => sizing);
  bindMenu("size", [plain, ...sized.map(columnOption)], size ?? "", (_, index) => {
    map.sizeBy(sized[index - 1]);
    showSizes(map, sized[index - 1]);
  });
}
