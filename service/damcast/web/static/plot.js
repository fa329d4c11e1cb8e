// Plotly, loaded when a view first draws, and the look that all charts share.

let loading;

export function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly.min.js" });
    script.addEventListener("load", () => resolve(window.Plotly));
    script.addEventListener("error", () => {
      loading = undefined;
      reject(new Error("the charts could not be loaded"));
    });
    document.head.append(script);
  });
  return loading;
}

// Plotly reads tags and entities in any label, and %{...} in a hover template.
export const plain = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
export const axis = (more) => ({ gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, automargin: true, ...more });

export async function draw(element, traces, layout, signal) {
  const Plotly = await plotly();
  if (signal.aborted) return;
  if (!element.data) signal.addEventListener("abort", () => Plotly.purge(element));
  const shared = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    margin: { l: 44, r: 8, t: 8, b: 28 },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    // On a phone, a finger on the chart must still scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    showlegend: false,
  };
  await Plotly.react(element, traces, { ...shared, ...layout }, { displayModeBar: false, responsive: true, showTips: false, doubleClick: layout.uirevision ? "autosize" : false });
}
