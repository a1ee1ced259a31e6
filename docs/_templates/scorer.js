// Ranks the results of a search: the guides first, and the changelog last.
var Scorer = {
  score: ([page, , , , score]) => {
    if (/^(guides|notebooks)\//.test(page) && page !== "guides/index") return score + 6;
    return page === "changelog" ? score - 20 : score;
  },

  // A scorer must give every weight. These are Sphinx's own.
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
