#pragma once

#include <cstddef>
#include <memory>
#include <utility>

#include <absl/hash/hash.h>

namespace lowrank {

// An ordered map whose copies cost O(1) and never see each other's changes, so that threads can
// read one copy while another is changed. Other operations take O(log n).
//
// It is a treap (Seidel and Aragon, 1996) with immutable nodes: a change copies the path to its
// key.
template <typename Key, typename Value>
class PersistentMap {
 public:
  using Item = std::pair<Key, Value>;

  // The item with the greatest key that is at most `key`, or null.
  const Item* Floor(const Key& key) const {
    const Item* found = nullptr;
    for (const Node* node = root_.get(); node != nullptr;) {
      const bool is_above = key < node->item->first;
      if (!is_above) found = node->item.get();
      node = (is_above ? node->left : node->right).get();
    }
    return found;
  }

  const Value* Find(const Key& key) const {
    const Item* item = Floor(key);
    return item != nullptr && item->first == key ? &item->second : nullptr;
  }

  void Set(const Key& key, Value value) {
    Erase(key);
    root_ =
        With(root_, {std::make_shared<const Item>(key, std::move(value)), absl::Hash<Key>()(key)});
  }

  void Erase(const Key& key) {
    if (Find(key) != nullptr) root_ = Without(root_, key);
  }

  // Calls visit(key, value) in the order of the keys.
  template <typename Visit>
  void ForEach(const Visit& visit) const {
    Walk(root_, visit);
  }

 private:
  struct Node;
  using Tree = std::shared_ptr<const Node>;
  struct Node {
    std::shared_ptr<const Item> item;
    size_t priority = 0;  // At least that of its children.
    Tree left = nullptr;
    Tree right = nullptr;
  };

  // NOLINTBEGIN(misc-no-recursion): the depth is logarithmic.
  static Tree Copy(const Node& node, Tree left, Tree right) {
    return std::make_shared<const Node>(
        Node{node.item, node.priority, std::move(left), std::move(right)});
  }

  // The keys below `key`, and the others.
  static std::pair<Tree, Tree> Split(const Tree& tree, const Key& key) {
    if (!tree) return {};
    if (tree->item->first < key) {
      auto [below, others] = Split(tree->right, key);
      return {Copy(*tree, tree->left, std::move(below)), std::move(others)};
    }
    auto [below, others] = Split(tree->left, key);
    return {std::move(below), Copy(*tree, std::move(others), tree->right)};
  }

  static Tree Join(const Tree& left, const Tree& right) {
    if (!left || !right) return left ? left : right;
    return left->priority > right->priority ? Copy(*left, left->left, Join(left->right, right))
                                            : Copy(*right, Join(left, right->left), right->right);
  }

  // `tree` lacks the key.
  static Tree With(const Tree& tree, const Node& added) {
    const Key& key = added.item->first;
    if (!tree || added.priority > tree->priority) {
      auto [left, right] = Split(tree, key);
      return Copy(added, std::move(left), std::move(right));
    }
    return key < tree->item->first ? Copy(*tree, With(tree->left, added), tree->right)
                                   : Copy(*tree, tree->left, With(tree->right, added));
  }

  // `tree` has the key.
  static Tree Without(const Tree& tree, const Key& key) {
    if (key == tree->item->first) return Join(tree->left, tree->right);
    return key < tree->item->first ? Copy(*tree, Without(tree->left, key), tree->right)
                                   : Copy(*tree, tree->left, Without(tree->right, key));
  }

  template <typename Visit>
  static void Walk(const Tree& tree, const Visit& visit) {
    if (!tree) return;
    Walk(tree->left, visit);
    visit(tree->item->first, tree->item->second);
    Walk(tree->right, visit);
  }
  // NOLINTEND(misc-no-recursion)

  Tree root_;
};

}  // namespace lowrank
