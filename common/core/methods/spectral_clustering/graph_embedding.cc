// The top eigenvectors of a normalised graph. Each connected component has the eigenvalue 1 once,
// with a known vector. Solving them one by one keeps that repeated value from any solver.
#include <algorithm>
#include <cmath>
#include <vector>

#include "common/core/linalg/eigenpairs.h"
#include "common/core/methods/manifold/lanczos.h"
#include "common/core/methods/spectral_clustering/landmark_graph.h"

namespace lowrank {
namespace {

struct GraphPiece {
  std::vector<int64_t> landmarks;
  double mass = 0;  // The sum of their degrees, which is the number of its rows.
};

// One column of the coordinates, which is 0 outside its piece.
struct GraphAxis {
  double value;
  const GraphPiece* piece;
  Vector entries;
};

std::vector<GraphPiece> PiecesOf(const Graph& gram, const Vector& degrees) {
  const ConnectedComponents components = FindConnectedComponents(gram);
  std::vector<GraphPiece> pieces(components.count);
  for (int64_t i = 0; i < degrees.size(); ++i) {
    pieces[components.labels[i]].landmarks.push_back(i);
    pieces[components.labels[i]].mass += degrees[i];
  }
  // A landmark has no row only if rounding cannot tell it from many others.
  std::erase_if(pieces, [](const GraphPiece& piece) { return piece.mass == 0; });
  return pieces;
}

// Joins the smallest piece to the one whose landmarks come nearest. Going by size, and not by the
// narrowest gap, keeps a few far rows from taking a cluster that two large groups must then share.
void JoinSmallestPiece(const Points& landmarks, std::vector<GraphPiece>& pieces) {
  const auto smallest = std::ranges::min_element(pieces, {}, &GraphPiece::mass);
  const GraphPiece joining = std::move(*smallest);
  pieces.erase(smallest);
  Vector gaps = Vector::Constant(landmarks.size(), HUGE_VAL);
  for (const int64_t landmark : joining.landmarks)
    gaps = gaps.cwiseMin(landmarks.Distances(landmarks.Part(landmark, landmark + 1)).row(0));
  GraphPiece& nearest = *std::ranges::min_element(
      pieces, {}, [&](const GraphPiece& piece) { return gaps(piece.landmarks).minCoeff(); });
  nearest.landmarks.insert(nearest.landmarks.end(), joining.landmarks.begin(),
                           joining.landmarks.end());
  nearest.mass += joining.mass;
}

// The rows and columns of a connected component, whose landmarks increase.
Graph BlockOf(const Graph& graph, const std::vector<int64_t>& landmarks) {
  Graph block(std::ssize(landmarks), std::ssize(landmarks));
  for (int64_t i = 0; i < block.rows(); ++i) {
    block.startVec(i);
    for (Graph::InnerIterator edge(graph, landmarks[i]); edge; ++edge) {
      const auto other = std::ranges::lower_bound(landmarks, int64_t{edge.index()});
      block.insertBack(i, other - landmarks.begin()) = edge.value();
    }
  }
  block.finalize();
  return block;
}

// The `count` pairs that follow the eigenvalue 1, whose vector is `trivial`. Lanczos iteration is
// quicker than a direct solver, but may miss a repeat of a value, which cannot matter for one pair.
absl::StatusOr<Eigenpairs> NontrivialPairs(const Graph& block, const Vector& trivial, int64_t count,
                                           const ExecutionContext& context) {
  constexpr int64_t kMaxDirect = 2000;  // About a second.
  if (count > 1 && block.rows() <= kMaxDirect) {
    Matrix deflated = block;
    deflated.noalias() -= trivial.transpose() * trivial;
    return TopEigenpairs(deflated, [&](const Vector&) { return count; });
  }
  // Plus I, so that no wanted value is 0.
  const auto times = [&](const Vector& vector) -> absl::StatusOr<Vector> {
    RETURN_IF_ERROR(context.Report("finding eigenvectors"));
    return Vector(vector + (block * vector.transpose()).transpose() -
                  vector.dot(trivial) * trivial);
  };
  // The values of a long thin cluster are close together, and converge slowly.
  ASSIGN_OR_RETURN(
      Eigenpairs pairs,
      LargestEigenpairs({block.rows(), times}, count, {.tolerance = 1e-9, .max_restarts = 20'000}));
  pairs.values.array() -= 1;
  return pairs;
}

}  // namespace

absl::StatusOr<GraphEmbedding> EmbedGraph(const Graph& gram, const Points& landmarks, int64_t count,
                                          const ExecutionContext& context) {
  // The rows of Z sum to 1, so its columns sum to what the rows of ZᵀZ do.
  const Vector degrees = Eigen::VectorXd(gram * Eigen::VectorXd::Ones(gram.cols())).transpose();
  const Vector inverse_roots = ReciprocalsOrZero(degrees.cwiseSqrt());
  const Graph normalized = inverse_roots.asDiagonal() * gram * inverse_roots.asDiagonal();
  std::vector<GraphPiece> pieces = PiecesOf(gram, degrees);
  if (pieces.empty()) return DataLoss("the workers sent a graph without edges");

  GraphEmbedding embedding;
  embedding.trace = normalized.diagonal().sum();
  embedding.n_connected_components = std::ssize(pieces);
  while (std::ssize(pieces) > count) {
    RETURN_IF_ERROR(context.Report("joining the graph's pieces"));
    JoinSmallestPiece(landmarks, pieces);
  }

  // An eigenpair (λ, v) gives the column D^(−½) v / √λ.
  std::vector<GraphAxis> axes;
  axes.reserve(count);
  for (const GraphPiece& piece : pieces) {
    axes.push_back(
        {1, &piece, Vector::Constant(std::ssize(piece.landmarks), 1 / std::sqrt(piece.mass))});
  }
  for (const GraphPiece& piece : pieces) {
    constexpr double kMinValue = 1e-6;  // The graph's products have 24 bits.
    const int64_t wanted = std::min(count - std::ssize(pieces), std::ssize(piece.landmarks) - 1);
    if (wanted == 0) continue;
    RETURN_IF_ERROR(context.Report("finding eigenvectors"));
    const Vector trivial = (degrees(piece.landmarks) / piece.mass).cwiseSqrt();
    ASSIGN_OR_RETURN(const Eigenpairs pairs, NontrivialPairs(BlockOf(normalized, piece.landmarks),
                                                             trivial, wanted, context));
    for (int64_t j = 0; j < wanted && pairs.values[j] > kMinValue; ++j) {
      const double value = std::min(pairs.values[j], 1.0);
      axes.push_back(
          {value, &piece,
           pairs.vectors.row(j).cwiseProduct(inverse_roots(piece.landmarks)) / std::sqrt(value)});
    }
  }
  std::ranges::stable_sort(axes, std::ranges::greater(), &GraphAxis::value);

  const int64_t k = std::min(count, std::ssize(axes));
  embedding.values.resize(k);
  embedding.coordinates.setZero(gram.rows(), k);
  for (int64_t j = 0; j < k; ++j) {
    embedding.values[j] = axes[j].value;
    embedding.coordinates(axes[j].piece->landmarks, j) = axes[j].entries.transpose();
  }
  return embedding;
}

}  // namespace lowrank
