format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/01-introduction
      - file: book/02-securitization
      - file: book/03-variables
      - file: book/04-programs
      - file: book/05-applications
      - file: book/06-results
      - file: book/07-loss-models
      - file: book/08-conclusion
  - caption: Its appendices
    chapters:
      - file: book/a-basel
      - file: book/b-pool-statistics
      - file: book/c-prepayment
      - file: book/d-granularity
      - file: book/e-t-copula
      - file: book/f-multi-industry
  - caption: Beyond the paper
    chapters:
      - file: book/certified
      - file: book/certified-any
      - file: book/lemmas
      - file: book/rivals
      - file: book/benchmark
      - file: book/replication
      - file: book/wrong-model
      - file: book/estimation-error
      - file: book/backtest
      - file: book/cash-flows
  - caption: Using it
    chapters:
      - file: book/your-portfolio
      - file: book/term-sheet
      - file: book/pricing
      - file: book/rerunning
      - file: book/library
      - file: book/extending
      - file: book/teaching
      - file: book/lab
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/files
      - file: book/api
      - file: book/bibliography
